"""Step 2 finds a table's header, labels and figures, in any layout and language."""
