"""N-mixture and Dail-Madsen models of survey counts.

A `model` is one each of `mixtures`, `dynamics` and `protocols`, whose parameters are `roles`.
`design` makes `arrays` of a table and formulas, by way of `preparation` and `grid`. The compiled
`programs` give the likelihoods of `sites`, and `quadrature` those of groups with a random
intercept. `objectives` adds them up for a fit, and `likelihood` for a user.
`estimation` fits the model, and `result` answers for the fit. `moments` and
`abundance` find the hidden populations, and `comparison` weighs several fits.
"""
