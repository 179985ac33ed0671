"""The result tables: building them from arrays, and storing, opening and exporting them."""
