"""Step 3, tables to series: whose figures they are and of what, on a grid of ages and years."""
