"""Bytes to cells: archives, encodings, delimited text and workbooks."""
