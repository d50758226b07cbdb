"""Reading tables as people save them.

`formats` tells what a file is. Text and workbooks first become a grid of trimmed text
(`delimited`, `excel`). `layout` finds the table in that grid, and `columns` gives each column its
type, so both obey one set of rules. The text stays in Arrow arrays, which keeps large files fast.

The other formats store their columns' types (`stata_spss`, `r_data`, `parquet`), and `typed`
applies value labels and the user's options to all of them.
"""

from pymc_simplex.tables.reader import read_table

__all__ = ["read_table"]
