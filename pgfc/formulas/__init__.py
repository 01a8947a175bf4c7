"""From an R formula and a table to a model matrix."""
