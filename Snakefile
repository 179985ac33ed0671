# The rule graph. Each job leaves its parquet tables and a stamp that lists their hashes, in a folder named by the
# fingerprint of its inputs (scenario, data and code). So a stamp that exists is fresh, and times never matter.
# The four middle stages all start from load's arrays: deriving a life table again is quicker than parsing it.
from stablepop.workflow.run import Run

run = Run.for_snakemake(config, is_main=workflow.is_main_process)


workdir: str(run.cache)


wildcard_constraints:
    scenario="[0-9a-f]+",
    key="[0-9a-f]+",
    shard="[0-9]+",


localrules:
    all,
    report,


rule all:
    input:
        reports=lambda wildcards: run.targets(),
    run:
        run.write_gallery()


rule load:
    output:
        stamp="{scenario}/load-{key}/{shard}.json",
    run:
        run.job("load", wildcards)


rule life_table:
    input:
        loaded=ancient(run.loaded),
    output:
        stamp="{scenario}/life_table-{key}/{shard}.json",
    run:
        run.job("life_table", wildcards)


rule matrix:
    input:
        loaded=ancient(run.loaded),
    output:
        stamp="{scenario}/matrix-{key}/{shard}.json",
    run:
        run.job("matrix", wildcards)


rule stable:
    input:
        loaded=ancient(run.loaded),
    output:
        stamp="{scenario}/stable-{key}/{shard}.json",
    run:
        run.job("stable", wildcards)


rule projection:
    input:
        loaded=ancient(run.loaded),
    output:
        stamp="{scenario}/projection-{key}/{shard}.json",
    run:
        run.job("projection", wildcards)


# Also moves the tables into the result folder, so that a run that fails leaves the earlier results as they were.
rule report:
    input:
        stages=ancient(run.computed),
    output:
        stamp="{scenario}/report-{key}/0.json",
    run:
        run.job("report", wildcards)
