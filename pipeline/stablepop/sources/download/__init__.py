"""Downloading the published data sets that a scenario can name as its source, such as wpp2024."""
