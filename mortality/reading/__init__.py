"""How files become data. `read` and `inspection` are the ways in, and `survey` takes each source through the steps:

1. `files`: bytes to tables of text cells.
2. `layouts`: which rows and columns of a table hold what.
3. `series`: each measure of each population and sex, on a grid of ages and years.
4. `assembly`: series to experiences.

`publishers` tells steps 2 and 3 what a known format does not say about itself. A new publisher gets a file there.
"""
