"""Numbers within lists, dicts, arrays and pandas objects, as users pass and get them."""
