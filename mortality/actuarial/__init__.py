"""Actuarial calculations on death rates: old-age closure, life tables, annuities and the highest age."""
