"""The DuckDB file of data releases and runs, and the checkpoints beside it."""
