"""Result tables: making them from arrays, storing, opening and exporting them."""
