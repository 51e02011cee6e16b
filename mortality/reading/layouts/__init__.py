"""Cells to series: headers, labels, figures and the words that they use."""
