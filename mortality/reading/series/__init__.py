"""Step 3 turns tables into series, each of one population, sex and measure on a grid of ages and years."""
