"""In this folder a quick test's jobs are called in order by a loop. Snakemake runs those of the slow tests."""

from contextlib import suppress

import pytest


class Wildcards(dict):
    __getattr__ = dict.__getitem__


def run_jobs_in_order(run, cores):
    for plan in run.readable_plans:
        with suppress(Exception):  # the job has recorded its failure
            for stage, shards in plan.pending.items():
                for shard in shards:
                    run.run_job(stage, Wildcards(scenario=plan.id, key=plan.fingerprints[stage], shard=shard))


@pytest.fixture
def with_snakemake():
    """A quick test that asks for this has its jobs run by Snakemake too."""


@pytest.fixture(autouse=True)
def _without_snakemake(request, monkeypatch):
    if not request.node.get_closest_marker("slow") and "with_snakemake" not in request.fixturenames:
        monkeypatch.setattr("stablepop.cli.execution.run_on_threads", run_jobs_in_order)
