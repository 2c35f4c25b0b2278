"""The logistic regression on binned rows: sums in, coefficients out.

Read `design_matrix`, then `likelihood` and `newton`, and then the two models that they serve:
`woe_model` has one coefficient for each column, and `bin_model` one for each bin.
"""
