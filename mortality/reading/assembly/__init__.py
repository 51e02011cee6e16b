"""Step 4, series to experiences: a common grid, conversions, age groups and plausibility."""
