"""Any table as people save it: a file's cells, their blocks, one table of columns, what each means, then numbers."""

from stablepop.sheets.accounts import accounted
from stablepop.sheets.finding_tables import inline_table
from stablepop.sheets.long_table import Found
from stablepop.sheets.reader import Purpose
from stablepop.sheets.table_cache import SampleShelf, Shelf

__all__ = ["Found", "Purpose", "SampleShelf", "Shelf", "accounted", "inline_table"]
