"""Series to experiences: conversions, age groups and plausibility."""
