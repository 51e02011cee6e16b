"""Exports a stored run's projected rates to the files that valuation systems load."""
