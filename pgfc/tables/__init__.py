"""From a file to one tidy table of counts. This package knows no statistics.

`reading` takes a file through `cells`, `layout`, `wide` and `tidying`.
"""
