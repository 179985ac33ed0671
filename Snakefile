# The rule graph. Each job leaves its parquet tables and a stamp that lists their hashes, in a folder named by the
# fingerprint of its inputs (scenario, data and code). So a stamp that exists is fresh, and times never matter.
# The four middle stages all start from load's arrays: deriving a life table again is quicker than parsing it.
from stablepop.workflow.run import Run
from stablepop.workflow.stopping import take_signals

run = Run.for_snakemake(config, is_main=workflow.is_main_process)


def loaded(stage):
    """Only a job that is done may ignore its input. Snakemake drops any such job when the one before it is forced."""

    def stamp(wildcards):
        return ancient(run.loaded(wildcards)) if run.has_stamp(stage, wildcards) else run.loaded(wildcards)

    return stamp


workdir: str(run.cache)


wildcard_constraints:
    scenario="[0-9a-f]+",
    key="[0-9a-f]+",
    shard="[0-9]+",


localrules:
    all,
    report,


onstart:
    take_signals(jobs_on_threads=workflow.local_exec and workflow.use_threads)


onerror:
    run.write_gallery()


# Fails unless every result is published, and is that of its scenario and data as they are now.
rule all:
    input:
        reports=lambda wildcards: run.targets(),
    run:
        run.finish()


rule load:
    output:
        stamp="{scenario}/load-{key}/{shard}.json",
    run:
        run.job("load", wildcards)


rule life_table:
    input:
        loaded=loaded("life_table"),
    output:
        stamp="{scenario}/life_table-{key}/{shard}.json",
    run:
        run.job("life_table", wildcards)


rule matrix:
    input:
        loaded=loaded("matrix"),
    output:
        stamp="{scenario}/matrix-{key}/{shard}.json",
    run:
        run.job("matrix", wildcards)


rule stable:
    input:
        loaded=loaded("stable"),
    output:
        stamp="{scenario}/stable-{key}/{shard}.json",
    run:
        run.job("stable", wildcards)


rule projection:
    input:
        loaded=loaded("projection"),
    output:
        stamp="{scenario}/projection-{key}/{shard}.json",
    run:
        run.job("projection", wildcards)


# Also moves the tables into the result folder, so that a run that fails leaves the earlier results as they were.
rule report:
    input:
        stages=run.computed,
    output:
        stamp="{scenario}/report-{key}/0.json",
    run:
        run.job("report", wildcards)
