"""Random runs are a stage of their own."""

import stablepop
from support import cli, places, write_yaml

SCENARIO = {
    "populations": [places("Peru", "Northern America", years=[2025])],
    "cases": {"more": {"fertility": {"add": 0.1}}},
    "projection": {"years": 10, "migration": "source"},
}


def test_turning_it_on_recomputes_nothing_else_and_shards_change_no_bit(here, unpainted):
    write_yaml(here / "config.yaml", {"scenarios": ["a.yaml"], "shard_size": 3})
    write_yaml(here / "a.yaml", SCENARIO)
    assert "uncertainty" not in cli("run").out
    file = write_yaml(here / "a.yaml", SCENARIO | {"uncertainty": {"runs": 50, "threshold": 3.6e7}})
    assert cli("run").computed() == {"uncertainty", "report"}
    stored, whole = stablepop.read("results/a"), stablepop.run(file)
    for name in ("intervals", "intervals_age", "chances", "risk"):
        assert stored.tables[name].equals(whole.tables[name])
    write_yaml(here / "a.yaml", SCENARIO)
    assert cli("run").computed() == {"report"}
    assert not (here / "results/a/intervals.parquet").exists()
