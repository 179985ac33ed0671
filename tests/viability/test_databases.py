"""COMADRE and COMPADRE files in each of their forms, and their cache."""

import numpy as np
import pytest

import stablepop
from databases import FERTILITY, GROWTH, SURVIVAL, database, entry, save_database, save_r
from stablepop.sources.formats import comadre_file
from support import matrix, note_codes, refusal, row, run

NONE = [[0, 0], [0, 0]]


@pytest.mark.parametrize(
    ("name", "count"), [("s4-database", 2), ("one-matrix-lacks-a-part", 3), ("step-with-exponent", 2)]
)
def test_every_matrix_of_the_known_faults_runs(shared, name, count):
    stable = run({"matrices": str(shared / f"faults/tables/databases/{name}.RData")}).stable
    assert stable["lambda"].to_list() == pytest.approx([1.2717798] * count)
    if name == "step-with-exponent":
        assert stable["step"].min() == pytest.approx(1 / 12)


def test_a_year_with_a_decimal_point_is_a_year(shared):
    stable = run({"matrices": str(shared / "faults/tables/databases/sites.csv")}).stable
    assert stable.select("population", "year").rows() == [("Ridge", 2021)]


def test_a_seed_bank_is_not_taken_for_a_transposed_matrix(shared):
    results = stablepop.run(shared / "faults/tables/seed-bank/scenario.yaml")
    assert row(results.stable)["lambda"] == pytest.approx(1.307647)
    assert "maybe_transposed" not in note_codes(results)


def test_a_split_matrix_that_is_transposed_is_still_refused():
    turned = {"survival": [[0.2, 0.3], [0, 0.5]], "fertility": [[0, 0], [4, 0]]}
    assert "looks transposed" in refusal(run, matrix(turned))


@pytest.mark.parametrize("form", ["list", "data", "CompadreData"])
def test_each_form_gives_the_same_matrix(tmp_path, form):
    given = entry(stages=[b"pl\xe2ntula", "árvore"], MatrixPopulation="North", MatrixStartYear=2001)
    results = run(save_database(tmp_path, given, form=form))
    assert results.stable.select("population", "year").rows() == [("Avis ficta, North", 2001)]
    assert results.rates.select("stage", "survival", "fertility").rows() == [("plântula", 0.5, 0), ("árvore", 0.8, 1.2)]


@pytest.mark.parametrize(
    ("objects", "reason"),
    [
        ({"notes": ["some text"]}, "is not a COMADRE or COMPADRE file"),
        ({"animals": database([entry()]), "plants": database([entry()])}, "several databases: animals, plants"),
        ({"cut": database([entry()], "list") | {"metadata": {"SpeciesAuthor": ["a", "b"]}}}, "1 matrices and 2 rows"),
    ],
)
def test_a_file_that_is_not_one_database_is_refused(tmp_path, objects, reason):
    assert reason in refusal(run, {"matrices": save_r(tmp_path / "other.RData", **objects)})


def test_one_bad_matrix_never_costs_the_file(tmp_path):
    bad = {
        "has no entries": entry(parts={"matA": None, "matF": None}),
        "is not square": entry(parts={"matA": [[0, 1, 2], [1, 0, 0]]}),
        "the entry from adult to young is missing": entry(fertility=[[0, np.nan], [0, 0]]),
        "It cannot be negative": entry(fertility=[[0, -1], [0, 0]]),
        "how long its step is (1; 2)": entry(ProjectionInterval="1; 2"),
        "how long its step is (inf)": entry(ProjectionInterval="inf"),
        "has no measured fertility": entry(fertility=NONE, MatrixFec="No"),
        "nor has any matrix of its study": entry(fertility=NONE, SpeciesAuthor="Mus_fictus"),
    }
    good, *skipped = run(save_database(tmp_path, entry(), *bad.values())).stable.to_dicts()
    assert good["lambda"] == pytest.approx(GROWTH)
    for reason, result in zip(bad, skipped, strict=True):
        assert result["lambda"] is None
        assert reason in result["note"]


@pytest.mark.parametrize(
    ("given", "growth", "code", "split"),
    [
        (entry(parts={"matA": None}), GROWTH, None, True),
        (entry(parts={"matC": np.full((2, 2), np.nan)}), GROWTH, None, True),
        (entry(parts={"matU": [[0, 0], [0.504, 0.8]]}), GROWTH, None, True),
        (entry(parts={"matU": [[0, 0], [0.6, 0.8]]}), GROWTH, "parts_differ", False),
        (entry(survival=[[0.8, 0], [0.5, 0.8]]), 0.8 + np.sqrt(0.6), "published_survival_above_one", False),
        (entry(MatrixFec="No"), GROWTH, "fertility_not_measured", True),
        (entry(fertility=NONE, MatrixFec="Yes"), 0.8, None, True),
        (entry(stages=["a 2", "A"]), GROWTH, None, True),
    ],
)
def test_an_imperfect_matrix_has_the_growth_of_the_published_one(tmp_path, given, growth, code, split):
    results = run(save_database(tmp_path, given))
    assert row(results.stable)["lambda"] == pytest.approx(growth, rel=1e-12)
    assert (row(results.stable)["nrr"] is not None) == split
    assert code is None or code in note_codes(results)


def test_a_year_without_young_runs_if_its_study_has_fertility(tmp_path):
    given = save_database(tmp_path, entry(MatrixStartYear=2001), entry(fertility=NONE, MatrixStartYear=2002))
    assert row(run(given | {"where": {"MatrixStartYear": "2002"}}).stable)["lambda"] == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("columns", "created", "step", "code"),
    [
        ({"ProjectionInterval": 4}, "Jun_06_2019", 4, None),
        ({"ProjectionInterval": None, "AnnualPeriodicity": 4}, "Aug_12_2016", 0.25, "steps_per_year"),
        ({"ProjectionInterval": 4}, "Nov_28_2017", 0.25, "steps_per_year"),
        ({"ProjectionInterval": 4, "AnnualPeriodicity": 4}, "", 0.25, "steps_per_year"),
        ({"ProjectionInterval": 0.25, "AnnualPeriodicity": 4}, "Nov_28_2017", 0.25, None),
        ({"ProjectionInterval": 0.08}, "Mar_24_2023", 0.08, "step_rounded"),
        ({"ProjectionInterval": 24}, "Mar_24_2023", 24, "step_long"),
    ],
)
def test_the_step_is_read_as_its_release_writes_it(tmp_path, columns, created, step, code):
    doubts = {"steps_per_year", "step_rounded", "step_long"}
    given = save_database(tmp_path, entry(**columns), created=created)
    results = run(given)
    assert row(results.stable)["r"] == pytest.approx(np.log(GROWTH) / step)
    assert note_codes(results) & doubts == {code} - {None}
    stated = run(given | {"step": 1 / 12})
    assert row(stated.stable)["r"] == pytest.approx(12 * np.log(GROWTH))
    assert not note_codes(stated) & doubts


def test_those_with_no_step_can_be_chosen_and_given_one(tmp_path):
    given = save_database(tmp_path, entry(), entry(SpeciesAuthor="Mus_fictus", ProjectionInterval=None))
    chosen = row(run(given | {"where": {"ProjectionInterval": "NA"}, "step": 2}).stable)
    assert chosen["population"] == "Mus fictus"
    assert chosen["r"] == pytest.approx(np.log(GROWTH) / 2)


def test_the_sexes_are_not_joined_as_years_and_two_plots_of_one_year_are_warned_of(tmp_path):
    dates = [("F", 2001), ("F", 2002), ("M", 2001), ("M", 2001)]
    entries = [entry(StudiedSex=sex, MatrixStartYear=year) for sex, year in dates]
    results = run(save_database(tmp_path, *entries) | {"join_years": True})
    assert results.stable["population"].to_list() == ["Avis ficta #1", "Avis ficta #2"]
    assert results.notes.filter(note_code="years_repeat")["population"].to_list() == ["Avis ficta #2"]


@pytest.fixture
def conversions(tmp_path, monkeypatch):
    """The contents that were converted, with a cache of the test's own."""
    monkeypatch.setenv("STABLEPOP_CACHE", str(tmp_path / "cache"))
    converted = []
    read_database = comadre_file.read_database

    def recorded(content):
        converted.append(content)
        return read_database(content)

    monkeypatch.setattr(comadre_file, "read_database", recorded)
    return converted


def _same(results, others):
    return all(table.equals(others.tables[name]) for name, table in results.tables.items())


def test_a_database_is_converted_once_and_gives_the_same_bits(tmp_path, conversions):
    uneven = entry(np.array(SURVIVAL) / 1.1, np.array(FERTILITY) / 7, ["é", "b"], ProjectionInterval=3)
    given = save_database(tmp_path, uneven, entry(parts={"matA": [[np.nan, 1]]}), created="Nov_28_2017")
    assert _same(run(given), run(given))
    assert len(conversions) == 1


def test_other_content_or_other_code_is_converted_anew(tmp_path, conversions, monkeypatch):
    run(save_database(tmp_path, entry()))
    given = save_database(tmp_path, entry(fertility=[[0, 0.4], [0, 0]]))
    assert row(run(given).stable)["lambda"] == pytest.approx(1)
    (edited := tmp_path / "comadre_file.py").write_text("# another version")
    monkeypatch.setattr(comadre_file, "__file__", str(edited))
    run(given)
    assert len(conversions) == 3


@pytest.mark.parametrize("damage", [lambda kept: b"", lambda kept: kept[:-8], lambda kept: kept[:-1] + b"\x40"])
def test_a_damaged_cache_is_made_again(tmp_path, conversions, damage):
    given = save_database(tmp_path, entry())
    cold = run(given)
    (kept,) = (tmp_path / "cache/converted").iterdir()
    kept.write_bytes(damage(kept.read_bytes()))
    assert _same(run(given), cold)
    run(given)
    assert len(conversions) == 2


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path, conversions):
    (tmp_path / "cache").write_text("a file, where the folder should be")
    assert row(run(save_database(tmp_path, entry())).stable)["lambda"] == pytest.approx(GROWTH)
