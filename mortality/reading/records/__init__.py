"""Member records, from a row for each member to deaths and exposures."""
