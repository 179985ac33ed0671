"""Putting people's rates and counts on common ages and years."""
