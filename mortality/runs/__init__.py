"""Around a whole run: checking its inputs before, and exporting its figures after."""
