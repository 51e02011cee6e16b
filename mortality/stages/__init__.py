"""The stages that take one population from its data to the rows of every result table."""
