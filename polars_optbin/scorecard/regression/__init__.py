"""The logistic regression on binned rows: sums in, coefficients out."""
