"""One finder for tables as people save them: cells, then layout, then what each column means, then numbers."""

from stablepop.sheets.finder import Found, inline_table, read_table

__all__ = ["Found", "inline_table", "read_table"]
