"""From a file to one tidy table of counts. This package knows no statistics.

`sources` gets `cells` from `delimited` or `workbooks`, and `layout` finds the table in them. If it
is `wide`, `lengthening` gives it a row for each count. `tidying` checks its keys, `values` types
its columns, `repeats` and `doubts` speak of likely slips, and `bins` and `animals` serve the
protocols. `reading` drives these, `joining` adds other tables by `matching`, and `description` says
what was read.
"""
