"""The `lns` and `float` back ends: the paper's algorithms in NumPy, written to be read."""
