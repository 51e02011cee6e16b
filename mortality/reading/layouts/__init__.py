"""Step 2, the general reader: a table's header, labels and figures, in whatever layout and language."""
