"""Running scenarios through Snakemake: fingerprints, the cache, and safe publication of results."""
