"""N-mixture and Dail-Madsen models of survey counts.

`reading` takes a file through `cells`, `layout`, `wide` and `tidying` to one long table. `design`
and `formulas` make arrays of that, `estimation` fits `models` to them, and `result` reports.
"""
