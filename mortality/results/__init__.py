"""What a run produces: its tables, and the record of how it was made."""
