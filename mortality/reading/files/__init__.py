"""Step 1, bytes to tables of cells: archives, encodings, delimited text, workbooks, and R and Stata files."""
