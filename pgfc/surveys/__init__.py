"""N-mixture and Dail-Madsen models of survey counts.

A `model` is one each of `mixtures`, `dynamics` and `protocols`, whose parameters are `roles`.
`design` makes `arrays` of a table and formulas, by way of `preparation` and `grid`. The compiled
`programs` give the likelihoods of `sites`, and `likelihood` adds those up, with `quadrature` over a
random intercept. `estimation` fits the model, and `result` answers for the fit. `moments` and
`abundance` find the hidden populations, and `comparison` weighs several fits.
"""
