"""Each sentence on animals and plants in their settings, against a figure worked out by hand."""

import pytest

from reports import Report
from support import matrix, places

pytestmark = pytest.mark.usefixtures("unpainted")
# It doubles or halves. From 8, only three bad years in a row take it under 1.5 within three.
COIN = {"name": "Coin", "environments": {"good": [[2]], "bad": [[0.5]]}, "count": [8]}
RUNS = {"projection": {"years": 3}, "uncertainty": {"threshold": 1.5, "runs": 100_000}}
# With a share h taken, it settles at 100·(3 − 4h)/(1 − h). The yield is h times that, and at most 100.
FISH = matrix({"survival": [[0]], "fertility": [[4]]}, name="Fish", density={"model": "beverton-holt", "scale": 100})


def often(chance):
    return {"environment": {"name": "bad", "chance": chance}}


def test_it_opens_with_the_risk_of_each_case_best_first(tmp_path):
    report = Report(tmp_path, COIN | {"weights": [0.4, 0.6]}, cases={"worse": often(0.8), "better": often(0.2)}, **RUNS)
    assert report.answer == (
        "Coin: The risk of falling under 1.5 within 3 years is under 1% with “better”, 22% in the baseline and 51% "
        "with “worse”. In the baseline, its median size after 3 years is 4.0, with an 80% range from 1.0 to 16. "
        "Coin: In the baseline, in a long run of random years, the population shrinks by 13% per year (stochastic λ = "
        "0.871 per step; the mean matrix has 1.100)."
    )
    table = report.table("Risk")
    assert (table["Case"], table["Stochastic λ"]) == (["better", "baseline", "worse"], ["1.5157", "0.8706", "0.6598"])
    assert report.summary["figure"] == "figures/risk.svg"
    assert "come from 100,000 random runs" in report.markdown
    assert "Coin: each step is one of “good” (40%) and “bad” (60%), whatever the last one was." in report.markdown
    assert report.table("Tuljapurkar")["r of the mean matrix"][0] == "+0.0953"


def test_without_runs_cases_rank_by_stochastic_growth(tmp_path):
    """In one class, stochastic λ is the geometric mean of the years."""
    cases = {"taken": {"harvest": {"share": 0.05}}, "worse": often(0.55), "swept": often([0.1, 0.2, 0.3, 0.4, 0.6])}
    answer = Report(tmp_path, COIN, cases=cases).answer
    assert "the population neither clearly grows nor shrinks (stochastic λ = 1.000 per step" in answer
    assert "By stochastic λ, highest first, the cases rank “taken” (0.950) and “worse” (0.933)." in answer
    assert "Over the 5 cases of “swept”, stochastic λ runs from 0.871 to 1.741." in answer


def test_a_risk_that_is_swept_or_solved_for(tmp_path):
    """The risk is the chance of a bad year, cubed."""
    solved = {"changes": [often("solve")], "target": {"risk": 0.027, "time": 3}}
    answer = Report(tmp_path, COIN, cases={"swept": often([0.4, 0.5, 0.6, 0.7, 0.8]), "safe": solved}, **RUNS).answer
    assert "Over the 5 cases of “swept”, the risk runs from 6% to 51%." in answer
    opening = "To reach a risk of at most 2.7% within 3 years takes a chance of "
    assert float(answer.split(opening)[1].split(" for “bad”")[0]) == pytest.approx(0.3, abs=0.008)


def test_dying_out_has_its_exact_chance(tmp_path):
    """Each of two lives through two years with a chance of 0.25."""
    doomed = matrix({"survival": [[0.5]], "fertility": [[0]]}, count=[2])
    report = Report(tmp_path, doomed, projection={"years": 2}, uncertainty={"individuals": True, "runs": 100_000})
    assert "The risk of dying out within 2 years is 56%." in report.answer
    table = report.table("exact")
    assert (table["Died out by then (exact)"], table["Ever dies out (exact)"]) == (["56.2%"], ["100.0%"])


def test_the_yield_curve_and_its_maximum(tmp_path):
    cases = {"fished": {"harvest": {"share": {"from": 0, "to": 0.8, "step": 0.1}}}, "room": {"density": {"scale": 200}}}
    report = Report(tmp_path, FISH, cases=cases)
    assert report.answer == (
        "Fish: Equilibrium size under the case: “room” (600). Over the 9 cases of “fished”, the sustained yield is "
        "highest with a harvested share of 0.5: 100 per step, from a population of 200. Fish: In the baseline, in the "
        "long run and without crowding, the population grows by 300% per year (λ = 4.000 per step). With crowding it "
        "settles at 300."
    )
    assert report.summary["figure"] == "figures/yield-1.svg"
    assert "Spectral radius: 0.250 throughout." in report.markdown
    assert "crowding divides births by 1 + N/100 (Beverton-Holt)" in report.markdown
    assert "does not depend on density" not in report.markdown


@pytest.mark.parametrize(
    ("harvest", "sentences"),
    [
        ({"share": [0, 0.1, 0.2, 0.3, 0.4]}, ["share of 0.4: 93.3 per step", "a higher yield may lie beyond it"]),
        ({"number": [50, 80, 99, 101, 150]}, ["of 99 per step: 99.0 per step", "leaves no margin"]),
    ],
)
@pytest.mark.slow_except(0)
def test_a_maximum_that_is_not_to_be_trusted(tmp_path, harvest, sentences):
    answer = Report(tmp_path, FISH | {"count": [300]}, cases={"fished": {"harvest": harvest}}).answer
    assert all(each in answer for each in sentences), answer


def test_releases_are_not_ranked_by_a_lambda_that_leaves_them_out(tmp_path):
    cases = {"stocked": {"release": {"number": 100}}, "safer": {"matrix": {"value": 0.6}}}
    report = Report(tmp_path, matrix([[0.5]], count=[100]), cases=cases, projection={"years": 2})
    assert "it would number 100 under “stocked” and 36 under “safer”, against 25 in the baseline." in report.answer
    assert "Rank" not in report.markdown


def test_a_year_that_kills_all_is_not_called_growth(tmp_path):
    answer = Report(tmp_path, matrix([[2]], catastrophes={"flood": {"chance": 0.01, "kills": 1}})).answer
    assert answer.startswith("test: Sooner or later, a run of bad years ends the population.")


def test_sampling_error(tmp_path):
    """Of 5 annuals with 6 offspring, λ is a Poisson count of mean 6, over 5. That is under 5 with a chance of 28.5%."""
    annual = matrix({"survival": [[0]], "fertility": [[1.2]]}, sample_sizes=5)
    answer = Report(tmp_path, annual, uncertainty={"runs": 100_000}).answer
    assert "λ has a 95% interval of 0.400 to 2.200, and the chance that it is under 1 is 2" in answer
    assert "under 10 individuals" in answer


def test_the_risk_over_many_populations(tmp_path):
    """From 1, 2, 4 … it takes 0, 1, 2 … bad years more than good ones to fall under 1.5."""
    report = Report(
        tmp_path,
        *(COIN | {"name": f"n{i}", "count": [2**i]} for i in range(7)),
        **RUNS | {"uncertainty": {"threshold": 1.5}},
    )
    assert (
        "falling under 1.5 is over 50% for 2 of the 7 populations that have runs, and under 5% for 3." in report.answer
    )
    assert report.summary["figure"] == "figures/ranked.svg"


@pytest.mark.parametrize("language", ["en", "pt"])
@pytest.mark.slow_except(0)
def test_people_and_animals_share_a_report(tmp_path, language):
    seasonal = {"name": "Herb", "seasons": {"<b>wet": [[2]], "dry|": [[0.6]]}}
    scenario = {"projection": {"years": 5}, "uncertainty": {"runs": 20, "threshold": 2}, "language": language}
    report = Report(tmp_path, places("Malta"), COIN, seasonal, **scenario)
    assert {"fan", "fan-2", "fan_rates", "risk"} <= set(report.figures)
    assert "<b>" not in report.html
    assert len(report.summary["answer"]) == 3


@pytest.mark.parametrize(("unit", "when"), [("year", "by 2023"), ("month", "within 3 months")])
def test_only_years_count_on_from_a_named_year(tmp_path, unit, when):
    assert f"falling under 1.5 {when} is 1" in Report(tmp_path, COIN | {"year": 2020, "unit": unit}, **RUNS).answer
