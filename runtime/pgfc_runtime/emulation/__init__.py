"""What Python, NumPy and SciPy would do, on any back end's values.

Each class here is a part of `Backend`, and is written against `NumberSystem` alone.
"""
