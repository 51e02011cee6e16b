"""Step 4 turns series into experiences. It aligns grids, converts measures, splits age groups and checks levels."""
