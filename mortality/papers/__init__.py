"""The five papers: their comparisons on any population, and their printed tables recomputed."""
