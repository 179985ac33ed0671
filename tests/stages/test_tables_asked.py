"""`tables`: only these are made, and the report from them."""

import numpy as np
import pytest
from polars.testing import assert_frame_equal

import stablepop
import wild
from agreement import ANALYSES, MEASURES
from reports import Report
from stablepop import models
from stablepop.columns import TABLES
from stablepop.models.wildlife import by_age
from support import STAGES, THREE_AGES, cli, matrix, places, refusal, run, table, write_yaml

POPULATIONS = [places("Peru"), table(THREE_AGES), matrix(STAGES, name="staged")]
IN_A_SETTING = ("stochastic_elasticity", "seasons", "season_stages")
OF_WILDLIFE = (*IN_A_SETTING, "transients", "transient_path", "life_history", "life_history_age")
EVERYTHING = {
    "cases": {
        "safer": [{"mortality": {"scale": 0.9}}, {"fertility": {"scale": 0.9}}],
        "swept": {"fertility": {"scale": [0.6, 0.8, 1.1, 1.2, 1.4]}},
        "solved": {"changes": [{"fertility": {"scale": "solve"}}], "target": {"r": 0}},
    },
    "analyses": ANALYSES | {"observed_death_rates": {"width": 10}},
    "projection": {"steps": 2},
}


@pytest.fixture(scope="module")
def whole():
    return stablepop.run(
        {
            "populations": POPULATIONS,
            "tables": ["usual", "events", "implied", "implied_age"],
            **EVERYTHING,
            "measures": MEASURES,
        }
    )


@pytest.mark.slow_except(0, 4, 8)
@pytest.mark.parametrize(
    "name",
    [name for name, about in TABLES.items() if name not in ("notes", *OF_WILDLIFE) and not about.needs_random_runs],
)
def test_each_table_alone_is_the_same_and_gives_a_report(tmp_path, whole, unpainted, name):
    report = Report(tmp_path, *POPULATIONS, tables=[name], measures=MEASURES, **EVERYTHING)
    assert list(report.results.tables) == [name]
    assert_frame_equal(report.results.tables[name], whole.tables[name], check_exact=True)
    assert report.summary["caveats"][-1].endswith(f"this report is from them: {name}.")
    assert "the data gives a life table" not in report.answer


@pytest.mark.slow_except(0)
@pytest.mark.parametrize("lacking", ["stable", "stable_age", "totals", "rates", "vital_rates", "sensitivity"])
def test_a_report_with_one_table_lacking(tmp_path, unpainted, lacking):
    tables = [
        name
        for name, about in TABLES.items()
        if name not in (lacking, "measures", "events", "implied", "implied_age", *IN_A_SETTING)
        and not (about.analysis or about.needs_random_runs)
    ]
    report = Report(tmp_path, *POPULATIONS, tables=tables, **EVERYTHING)
    assert set(report.results.tables) == set(tables)
    assert ("in the long run" in report.answer) == (lacking != "stable")


WILDLIFE = (
    wild.invented(1, True, True, density={"model": "ricker", "scale": 90}),
    wild.invented(1, name="s", sample_sizes=30),
)
AT_RISK = {
    "cases": {"taken": {"harvest": {"share": [0, 0.1, 0.2, 0.3, 0.4]}}},
    "analyses": ["transients", "life_history"],
    "projection": {"years": 2},
    "uncertainty": {"individuals": True, "runs": 20},
}


@pytest.mark.slow
def test_each_table_of_wildlife_alone_is_the_same():
    whole = run(*WILDLIFE, **AT_RISK).tables
    for name in (*OF_WILDLIFE, "bootstrap", "risk"):
        assert_frame_equal(run(*WILDLIFE, tables=name, **AT_RISK).tables[name], whole[name], check_exact=True)


@pytest.mark.slow_except(0, 1)
@pytest.mark.parametrize("tables", [[*OF_WILDLIFE, "bootstrap"], ["risk"], ["intervals"], ["chances"], ["totals"]])
def test_a_report_from_some_tables_of_wildlife(tmp_path, unpainted, tables):
    answer = Report(tmp_path, *WILDLIFE, tables=tables, **AT_RISK).answer
    assert ("The risk of dying out" in answer) == (tables == ["risk"])
    assert ("median size" in answer) == (tables == ["intervals"])


def test_what_is_not_asked_for_is_not_computed(monkeypatch):
    def unasked(*_):
        raise AssertionError("computed")

    cases = {"safer": {"mortality": {"scale": 0.9}}}
    monkeypatch.setattr(np.linalg, "eigvals", unasked)
    monkeypatch.setattr("stablepop.models.causes.GapCauses.split", unasked)
    assert len(run(table(THREE_AGES), cases=cases, years=2, analyses="stable_equivalent", tables="totals").totals) == 6
    monkeypatch.setattr(type(models.WILDLIFE), "step", unasked)
    monkeypatch.setattr(by_age, "pulse_matrix", unasked)
    assert len(run(table(THREE_AGES), cases=cases, years=2, tables="life_table").life_table) == 6
    monkeypatch.setattr(by_age, "field_life_table", unasked)
    assert len(run(table(THREE_AGES), cases=cases, years=2, tables="rates").rates) == 6


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (["stable", "total"], "tables[1]: there is no table 'total'. Did you mean 'totals'"),
        (["momentum_path"], "tables[0]: momentum_path comes from an analysis. Add `analyses: [momentum]`"),
        ([], "is empty. Give at least 1"),
    ],
)
def test_tables_that_cannot_be_made(tables, message):
    assert message in refusal(run, table(THREE_AGES), tables=tables)


def test_a_run_publishes_only_those_tables_still_warns_and_passes_its_check(here, unpainted):
    scenario = {"populations": [matrix([[0, 2], [0.5, 0.9]])], "cases": {"up": {"matrix": {"scale": 1.5}}}}
    write_yaml(here / "s.yaml", scenario | {"tables": ["totals", "matrix"]})
    assert cli("run", "s.yaml").code == 0
    write_yaml(here / "s.yaml", scenario | {"tables": ["matrix", "stable_age"]})
    outcome = cli("run", "s.yaml")
    assert outcome.computed() == {"stable", "projection", "report"}
    assert sorted(path.stem for path in here.glob("results/s/*.parquet")) == ["matrix", "stable_age"]
    assert "add up to more than 1" in outcome.out
    assert cli("check", "s.yaml").code == 0
    (here / "results/s/matrix.parquet").unlink()
    assert "matrix.parquet: is missing" in cli("check", "s.yaml").out
