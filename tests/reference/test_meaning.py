"""Scenarios that were answered as another question, each against its right value."""

import pytest
import yaml
from pytest import approx

import stablepop
from reports import Report
from support import refusal, row


@pytest.fixture
def written(shared):
    return lambda name: yaml.safe_load((shared / "faults/meaning" / f"{name}.yaml").read_text())


@pytest.fixture
def report_of(written, tmp_path, unpainted):
    def report(name):
        scenario = written(name)
        populations = scenario.pop("populations")
        return Report(tmp_path, *(populations if isinstance(populations, list) else [populations]), **scenario)

    return report


def test_halving_the_deaths_of_large_juvenile_turtles_is_a_recovery(written):
    results = stablepop.run(written("stage-duration"))
    assert results.stable["lambda"][1] == approx(1.0437, abs=5e-5)
    assert row(results.solutions)["value"] == approx(0.722, abs=5e-4)


@pytest.mark.slow_except(0, 3)
@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        ("overridden-line", ["56.2 million", "Change 1 (`migration: net`) has no effect", "`migration: add`"]),
        ("one-point-path", ["`by: 2060`"]),
        ("sum", ["14.8 million", "46.6 million", "55.4 million", "with `only`"]),
        ("deer", ["only the females were used"]),
    ],
)
def test_the_opening_has_the_same_numbers_and_a_warning(report_of, name, phrases):
    opening = report_of(name).opening.replace("\\", "")
    for phrase in phrases:
        assert phrase in opening


def test_until_is_given_in_plain_years(report_of):
    assert "2028 to 2031: 6,800 people in all" in report_of("until").sections["Assumptions"]


@pytest.mark.parametrize("more", [{}, {"bad_populations": "skip"}])
def test_migration_in_seasons_is_refused_or_skipped_in_words(written, more):
    scenario = written("seasons") | more
    said = " ".join(stablepop.run(scenario).notes["note"]) if more else refusal(stablepop.run, scenario)
    assert "migration is for people" in said
