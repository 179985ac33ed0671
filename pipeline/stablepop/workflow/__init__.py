"""Running scenarios through Snakemake, computing only what has changed, and publishing the results safely.

A run with nothing to do passes through these modules too, and must not wait for Snakemake, polars, NumPy or pydantic to
be imported. That is why so many imports here are lazy.
"""
