"""`matrices`, and seasons in files."""

import numpy as np
import pytest

from reports import Report
from support import dense, note_codes, refusal, row, run, values

HEADER = "Site;Burnt;Year;From;To;Part;Value\n"
ROWS = """A;no;2001;adult;adult;survival;0,8
A;no;2001;adult;adult;fertility;1,2
A;no;2002;adult;adult;survival;0,5
A;no;2003;adult;adult;survival;-1
B;yes;2001;seed;adult;survival;0,25
B;yes;2001;adult;seed;fertility;9
"""


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "long.csv").write_text(HEADER + ROWS)
    return str(path)


def test_each_matrix_stands_alone_and_a_bad_one_is_skipped(file):
    results = run({"matrices": file})
    assert results.stable.select("population", "year").rows() == [("A", 2001), ("A", 2002), ("A", 2003), ("B", 2001)]
    assert results.stable["lambda"].to_list() == [2, 0.5, None, pytest.approx(1.5)]
    assert "is -1. It cannot be negative" in row(results.stable, year=2003)["note"]
    assert "A (2003)" in refusal(run, {"matrices": file}, bad_populations="refuse")


def test_years_join_into_environments(file):
    results = run({"matrices": file, "join_years": True, "where": {"burnt": "no"}})
    joined = row(results.stable.drop_nulls("lambda"))
    assert joined["population"] == "A"
    assert joined["lambda"] == 1.25
    assert joined["stochastic_r"] == pytest.approx(0, abs=1e-12)
    assert {"years_joined", "bad_years_left_out", "skipped"} <= note_codes(results)


@pytest.mark.parametrize(
    ("extra", "reason"),
    [
        ("B;yes;2001;seed;adult;survival;0,3", "line 8: the entry from seed to adult is given twice"),
        ("B;yes;2001;seed;seed;survival;", "line 8: the entry from seed to seed is missing"),
        ("B;yes;2001;seed;seed;growth;0,1", "line 8: 'growth' is no part"),
        ("B;yes;2001;seed;;survival;0,1", "line 8: `from` or `to` is blank"),
    ],
)
def test_a_bad_row_skips_its_matrix_with_the_reason(tmp_path, extra, reason):
    (path := tmp_path / "long.csv").write_text(HEADER + ROWS + extra)
    stable = run({"matrices": str(path)}).stable
    assert reason in row(stable, population="B")["note"]
    assert stable["lambda"].count() == 2


@pytest.mark.parametrize(("where", "reason"), [({"brnt": "no"}, "Burnt"), ({"Burnt": "never"}, "yes")])
def test_a_selection_that_finds_nothing_says_what_there_is(file, where, reason):
    assert reason in refusal(run, {"matrices": file, "where": where})


def test_the_report_compares_the_rest_by_the_growth_that_they_meet(tmp_path, unpainted):
    """Years of 1.5 and of 0.55 + 0.02·i have a mean above 1, and a geometric mean above 1 only from i = 6."""
    rows = (f"site {i},{year},1,1,{value}" for i in range(8) for year, value in ((1, 1.5), (2, 0.55 + 0.02 * i)))
    (path := tmp_path / "long.csv").write_text("\n".join(["population,year,from,to,value", *rows, "bad,1,1,1,-1"]))
    report = Report(tmp_path, {"matrices": str(path), "join_years": True})
    assert "Of 8 populations at the given rates, 2 would grow in the long run and 6 would shrink." in report.answer
    assert "Skipped, and so in no count or figure here: 1 of the 9" in report.answer
    assert "Long-run growth, stochastic where years are random: the populations ranked." in report.markdown


def test_seasons_from_files_with_stages_of_their_own(tmp_path):
    (tmp_path / "summer.csv").write_text(",young,adult\negg,0,10\nadult,0.5,0.8\nresting,0.1,0\n")
    (tmp_path / "winter.csv").write_text(",adult,egg,resting\nadult,0.9,0,0.5\nyoung,0,0.2,0\n")
    results = run({"name": "test", "seasons": [str(tmp_path / f"{name}.csv") for name in ("summer", "winter")]})
    assert dense(results) == pytest.approx(np.array([[0, 2], [0.5, 0.72]]))
    assert values(results.season_stages, "stage", season="winter").tolist() == ["adult", "egg", "resting"]


@pytest.mark.parametrize("spelt", ["b", "B.", "Ｂ"])
def test_a_name_spelt_another_way_is_the_same_population(tmp_path, spelt):
    (path := tmp_path / "long.csv").write_text(f"{HEADER}{ROWS}{spelt};yes;2001;adult;adult;survival;0,8", "utf-8")
    results = run({"matrices": str(path), "where": {"Burnt": "yes"}})
    assert row(results.stable)["lambda"] == pytest.approx(0.4 + np.sqrt(0.4**2 + 2.25))
    assert "stage_one_sided" not in note_codes(results)


def test_a_misspelt_stage_is_warned_of(tmp_path, unpainted):
    (path := tmp_path / "long.csv").write_text(f"{HEADER}{ROWS}B;yes;2001;adutl;adult;survival;0,8")
    answer = Report(tmp_path, {"matrices": str(path), "where": {"Burnt": "yes"}}).answer
    assert "only ever left, or only ever entered" in answer and "adutl" in answer
