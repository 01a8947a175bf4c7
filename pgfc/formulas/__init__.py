"""From an R formula and a table to a model matrix.

`parsing` gives a tree, `terms` splits it into variables and the terms that combine them,
`evaluation` works out each variable as R would, and `formula` has formulaic code the terms.
"""
