"""The x with x = f(x), in every coefficient."""
