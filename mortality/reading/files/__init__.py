"""Step 1 turns bytes into tables of cells. It handles archives, encodings, text, workbooks, and R and Stata files."""
