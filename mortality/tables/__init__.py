"""The layout of the result tables, and the record of the run that filled them."""
