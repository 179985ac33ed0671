"""Fetching the sources that have a name."""
