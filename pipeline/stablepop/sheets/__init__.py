"""Reading a table by age from any file, in whatever layout its publisher chose.

A file is opened as grids of cells (`opening`), its blocks of data are found (`block_finder`) and reshaped into one
table (`reshaping`). The table's columns are then named and read as numbers (`reader`), and its totals and unknown ages
are checked and removed (`accounts`). `Shelf.read` does all but the last step, which is `accounted`.
"""

from stablepop.sheets.accounts import accounted
from stablepop.sheets.finding_tables import inline_table
from stablepop.sheets.long_table import LongTable
from stablepop.sheets.reader import Purpose
from stablepop.sheets.table_cache import SampledTableCache, TableCache

__all__ = ["LongTable", "Purpose", "SampledTableCache", "TableCache", "accounted", "inline_table"]
