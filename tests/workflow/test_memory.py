"""Memory is bounded by the shard, not by the scenario."""

import gc
import tracemalloc

import numpy as np
import pytest

from stablepop.workflow.jobs import run_job
from stablepop.workflow.plan import Plan
from support import FORMAT_1


@pytest.fixture
def array_bytes():
    """Gives what NumPy holds. The collector is off, since the `stablepop` process seldom runs it."""
    arrays = [tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)]
    gc.collect()
    gc.disable()
    tracemalloc.start()
    yield lambda: sum(trace.size for trace in tracemalloc.take_snapshot().filter_traces(arrays).traces)
    tracemalloc.stop()
    gc.enable()


def test_a_shards_arrays_are_freed_when_its_job_ends(tmp_path, array_bytes):
    plan = Plan("s", FORMAT_1 / "everything.yaml", tmp_path / "results", tmp_path / "cache", 4)
    assert len(plan.shards) > 1
    gc.collect()
    for stage in plan.stages[:-1]:
        for shard in range(len(plan.shards)):
            run_job(plan, stage, shard)
        held = array_bytes()
        gc.collect()
        assert array_bytes() == held > 0, stage
