"""N-mixture and Dail-Madsen models of survey counts.

A `model` is one each of `mixtures`, `dynamics` and `protocols`, whose parameters are `roles`.
`design` makes arrays of a table and formulas, `estimation` fits the model, and `result` reports.
`moments` and `abundance` find the hidden populations, and `comparison` weighs several fits.
"""
