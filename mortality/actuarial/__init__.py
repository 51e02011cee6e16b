"""From death rates to what they cost: old-age closure, life tables, annuities and the highest age."""
