# load → life_table → matrix → stable ────────────────┐
#                            ├→ projection ───────────┼→ report
#                            └→ uncertainty, if asked ┘
#
# A scenario's population-cases are cut into shards, and each shard goes through these stages on its own. A job's output
# is a stamp: a small file that lists the hashes of what the job made. The stamp's path holds a fingerprint, which is a
# hash of the scenario, the data and the code. So a stamp that exists is fresh, and file times never matter. Later stages
# have priority, so that few shards are in memory at once.
from stablepop.workflow.launch import quote_python_in_jobs
from stablepop.workflow.rules import SnakefileRules

quote_python_in_jobs()
pipeline = SnakefileRules(workflow, config)


onstart:
    pipeline.install_stop_handlers()


onerror:
    pipeline.write_gallery()


# Runs every scenario of config.yaml, and fails unless each one's results are published and fresh.
rule all:
    input:
        reports=pipeline.every_report,
    localrule: True
    run:
        pipeline.finish()


# Reads the populations, and applies each case's changes to their rates.
rule load:
    output:
        rates=pipeline.stamp("load"),
    run:
        pipeline.job("load", wildcards)


rule life_table:
    input:
        rates=pipeline.same_shard("load"),
    output:
        life_tables=pipeline.stamp("life_table"),
    priority: 1
    run:
        pipeline.job("life_table", wildcards)


rule matrix:
    input:
        life_tables=pipeline.same_shard("life_table"),
    output:
        matrices=pipeline.stamp("matrix"),
    priority: 2
    run:
        pipeline.job("matrix", wildcards)


rule stable:
    input:
        matrices=pipeline.same_shard("matrix"),
    output:
        stable=pipeline.stamp("stable"),
    priority: 3
    run:
        pipeline.job("stable", wildcards)


rule projection:
    input:
        matrices=pipeline.same_shard("matrix"),
    output:
        projection=pipeline.stamp("projection"),
    priority: 3
    run:
        pipeline.job("projection", wildcards)


rule uncertainty:
    input:
        matrices=pipeline.same_shard("matrix"),
    output:
        uncertainty=pipeline.stamp("uncertainty"),
    priority: 3
    run:
        pipeline.job("uncertainty", wildcards)


# Writes the report, and moves it and the tables into the result folder all at once, so that a run that fails leaves the
# earlier results whole.
rule report:
    input:
        stable=pipeline.every_shard("stable"),
        projection=pipeline.every_shard("projection"),
        uncertainty=pipeline.every_shard("uncertainty"),
    output:
        report=pipeline.stamp("report"),
    priority: 4
    localrule: True
    run:
        pipeline.job("report", wildcards)


# Lets the command line, or a rule of your own, ask for a result file by its path, like results/replacement/report.md.
rule result:
    input:
        report=pipeline.report_of_result,
    output:
        file=update(pipeline.result),
    localrule: True
    run:
        pipeline.confirm_result_file(wildcards)
