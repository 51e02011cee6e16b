"""A stored run's projected rates, in the files that valuation systems load."""
