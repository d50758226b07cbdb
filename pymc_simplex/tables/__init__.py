"""Reading CSV, TSV and Excel files as people save them.

Either kind of file first becomes a grid of trimmed text (`delimited`, `excel`). `layout` finds
the table in that grid, and `columns` gives each column its type, so both kinds obey one set of
rules. The text stays in Arrow arrays throughout, which keeps large files fast.
"""

from pymc_simplex.tables.reader import read_table

__all__ = ["read_table"]
