"""One finder for tables as people save them: cells, then layout, then what each column means, then numbers."""

from stablepop.sheets.finder import inline_table, read_table
from stablepop.sheets.long_table import Found

__all__ = ["Found", "inline_table", "read_table"]
