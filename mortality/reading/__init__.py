"""Read files into data. `read` and `inspection` are the entry points, and `survey` runs these steps on each source:

1. `files` turns bytes into tables of text cells.
2. `layouts` finds which rows and columns of a table hold what.
3. `series` puts each measure of each population and sex on a grid of ages and years.
4. `assembly` combines series into experiences.

`publishers` gives steps 2 and 3 the metadata of known formats. A new publisher gets a module there.
"""
