"""The trials of tools/measure_checks.py: tables to read, ways to spoil them, and what the check made of them."""
