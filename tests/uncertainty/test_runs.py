"""What holds of random runs, whatever their draws."""

import math

import numpy as np
import polars as pl
import pytest

import stablepop
from agreement import FOLLOW, MEASURES
from stablepop.engine.random_runs.draws import Draws, RunBlock
from stablepop.engine.random_runs.people import PeopleSimulation
from stablepop.fitted import fitted
from stablepop.sources.places import Place, known_places
from stablepop.sources.regions import subregion
from stablepop.uncertainty.people import stream_names
from support import THREE_AGES, note_codes, people, places, refusal, row, run, table, values

BRAZIL, STATISTICS = places("Brazil", years=[2025]), ["mean", "q025", "q10", "q50", "q90", "q975"]
MORE = {"more": {"fertility": {"add": 0.1}}}
Z80 = 1.281552


def runs(*populations, years=25, projection=FOLLOW, cases=None, more=None, **uncertainty):
    keys = {"projection": projection, "cases": cases or {}, "uncertainty": {"runs": 300} | uncertainty}
    return run(*populations, years=years, **keys, **(more or {}))


def width(results, quantity, **where):
    found = row(results.intervals, quantity=quantity, **where)
    return found["q90"] - found["q10"]


@pytest.mark.parametrize("step", [5, 1])
def test_with_no_noise_every_quantile_is_the_projection(step):
    cases = {"case": [{"fertility": {"tfr": 0.4, "start": 2030}}, {"migration": {"rate": 0.01}}]}
    both = places("Chad", "Northern America", years=[2025], step=step)
    results = runs(both, years=10, cases=cases, more={"measures": MEASURES}, vary=[], runs=2)
    keys = ["population", "case", "time"]
    expected = [
        results.totals.drop("code", "year", "distance").unpivot(index=keys, variable_name="quantity").drop_nulls(),
        results.measures.select(*keys, quantity="measure", value="value"),
        results.gap.filter(quantity="total").select(*keys, quantity=pl.lit("total_gap"), value="gap"),
    ]
    pairs = pl.concat(expected).join(results.intervals, on=[*keys, "quantity"], how="full")
    assert len(pairs) == len(results.intervals)
    by_age = results.intervals_age.join(results.projection, on=[*keys, "sex", "age"])
    for name in STATISTICS:
        np.testing.assert_allclose(pairs[name], pairs["value"], rtol=1e-9, atol=1e-4)
        np.testing.assert_allclose(by_age[name], by_age["count"], rtol=1e-9)


@pytest.mark.parametrize("preset", ["history", "un"])
@pytest.mark.parametrize("step", [5, 1])
def test_rates_are_spread_as_their_formulas_say(preset, step):
    japan, noise = places("Japan", years=[2025], step=step), fitted().presets[preset]
    results = runs(japan, projection={"times": [2050 - step]}, more={"tables": ["intervals"]}, runs=4000, preset=preset)
    tfr = row(run(japan).stable)["tfr"]
    gathered = math.sqrt(sum(noise.tfr_persistence_low ** (2 * back) for back in range(5)))
    assert width(results, "tfr") == pytest.approx(2 * Z80 * noise.tfr_sd * tfr * gathered, rel=0.05)
    assert width(results, "e0_female") == pytest.approx(2 * Z80 * noise.e0_sd * math.sqrt(5), rel=0.05)
    assert width(results, "e0_male") == pytest.approx(2 * Z80 * noise.e0_sd * noise.e0_male_ratio * 5**0.5, rel=0.05)
    assert width(results, "net_migrants") == 0


def test_places_are_correlated_by_subregion_and_borrowers_follow_their_donor():
    known, town = known_places(), Place(0, "Town")
    sites = [stream_names(known[code], None) for code in (76, 32, 392)] + [
        stream_names(town, None),
        stream_names(town, known[76]),
    ]
    drawn = [Draws(1).correlated("fertility", site, RunBlock(0, 1000), 0.1, 0.4, 50).ravel() for site in sites]
    np.testing.assert_allclose(np.cov(drawn)[0], [1, 0.4, 0.1, 0.1, 1], atol=0.02)
    assert sites[4].place != sites[0].place
    assert len({subregion(code) for code in known}) == 22
    assert (subregion(840), subregion(554), subregion(729)) == (
        "Northern America",
        "Australia/New Zealand",
        "Northern Africa",
    )


def test_a_places_runs_depend_on_nothing_else_in_the_scenario():
    alone = runs(BRAZIL, cases=MORE).intervals
    among = runs(
        places("Peru", "Brazil", "Melanesia", years=[2025]), years=40, cases={"a": {"migration": {"net": 9}}} | MORE
    )
    own = among.intervals.filter(pl.col("case") != "a", population="Brazil")
    shared = own.join(alone, on=["case", "time", "quantity"], how="semi", maintain_order="left")
    assert shared.equals(alone)
    assert not runs(BRAZIL, cases=MORE, seed=2).intervals["q50"].equals(alone["q50"])


def test_runs_are_the_same_in_any_blocks(monkeypatch):
    region = places("Northern America", years=[2025])
    whole = runs(region, years=10, runs=1100).intervals
    monkeypatch.setattr("stablepop.engine.random_runs.people.block_size", lambda counts_in_a_run: 250)
    np.testing.assert_allclose(runs(region, years=10, runs=1100).intervals[STATISTICS], whole[STATISTICS], rtol=1e-9)


def test_a_policys_gap_is_ten_times_narrower_than_with_draws_of_its_own():
    results = runs(BRAZIL, years=75, cases=MORE | {"same": {"fertility": {"scale": 1}}}, runs=1000)
    for time in (2050, 2100):
        apart = math.hypot(*(width(results, "total", time=time, case=case) for case in ("baseline", "more")))
        assert apart > 10 * width(results, "total_gap", time=time, case="more") > 0
    assert np.abs(results.intervals.filter(case="same", quantity="total_gap")[STATISTICS].to_numpy()).max() < 1e-3


def test_gaps_can_be_measured_from_any_case():
    cases = {"sweep": {"fertility": {"tfr": [1.5, 2]}}}
    usual, other = runs(BRAZIL, cases=cases), runs(BRAZIL, cases=cases, against="sweep[tfr=2]")
    forth = row(usual.intervals, case="sweep[tfr=2]", quantity="total_gap", time=2050)
    back = row(other.intervals, case="baseline", quantity="total_gap", time=2050)
    assert back["q10"] == pytest.approx(-forth["q90"])
    assert set(other.intervals.filter(quantity="total_gap")["case"]) == {"baseline", "sweep[tfr=1.5]"}


def test_a_region_is_its_countries_run_by_run():
    results = runs(
        places("Australia", "New Zealand", "Australia/New Zealand", years=[2025]), vary=["fertility", "mortality"]
    )
    *parts, whole = values(results.intervals, "mean", quantity="total", time=2050)
    assert whole == pytest.approx(sum(parts), rel=1e-12)
    *parts, whole = (width(results, "total", time=2050, population=name) for name in results.stable["population"])
    assert max(parts) < whole < 0.95 * sum(parts)


def test_the_worlds_extra_migrants_add_up_to_none():
    results = runs(places("World", years=[2025]), years=15, runs=50)
    migrants = results.intervals.filter(quantity="net_migrants")
    for name in ("q025", "q975"):
        np.testing.assert_allclose(migrants[name], results.totals["net_migrants"][:-1], rtol=1e-6)


def test_random_emigration_does_not_empty_a_country():
    """In proportion to the path's population alone, it leaves Jordan under 2% of its median in one run of 40."""
    last = row(runs(places("Jordan", years=[2020]), years=80, runs=1000).intervals, quantity="total", time=2100)
    assert last["q025"] > 0.1 * last["q50"]


def test_chances_count_every_step_and_are_strict():
    dips = {"dip": [{"migration": {"net": -2e7, "until": 2030}}, {"migration": {"net": 4e7, "start": 2030}}]}
    start = row(run(BRAZIL).stable)["size"]
    results = runs(BRAZIL, projection={"times": [2025, 2050]}, cases=dips, vary=[], runs=2, threshold=start)
    assert values(results.risk, "probability", case="dip").tolist() == [0, 1]
    assert values(results.chances, "probability", case="dip").tolist() == [0, 0]
    assert dict(results.chances.filter(case="baseline").select("outcome", "probability").rows()) == {
        "past_peak": 1,
        "smaller": 0,
    }
    assert set(results.intervals["time"]) == set(results.intervals_age["time"]) == {2025, 2050}


def test_chances_agree_with_the_quantiles():
    usual = runs(BRAZIL, years=75, runs=1001)
    low = row(usual.intervals, quantity="total", time=2100)["q10"]
    risk = values(runs(BRAZIL, years=75, runs=1001, threshold=low).risk, "probability")
    assert (np.diff(risk) >= 0).all()
    assert risk[-1] == pytest.approx(0.1, abs=0.005)
    assert usual.risk.is_empty()


@pytest.mark.parametrize(
    ("change", "rough"),
    [
        ({"e0": 110}, False),
        ({"e0": 25}, False),
        ({"scale": 0, "ages": "0-99"}, True),
        ({"scale": 100}, False),
    ],
)
def test_extreme_mortality_gives_ordered_ranges_or_says_that_they_are_rough(change, rough):
    results = runs(places("Chad"), years=200, projection={}, cases={"case": {"mortality": change}}, runs=50)
    assert ("rough_survival" in note_codes(results)) == rough
    assert (np.diff(results.intervals[STATISTICS[1:]].to_numpy()) >= 0).all()
    assert results.intervals_age["q025"].min() >= 0


def test_ranges_that_mean_less_than_they_seem_are_noted():
    assert "noise_of_pooled" in note_codes(runs(places("Western Europe", combine="pool"), years=5))
    assert not note_codes(runs(places("Western Europe", "Chad"), years=5)) & {"noise_of_pooled", "noise_of_parts"}
    assert {"noise_of_countries", "usual_migration"} <= note_codes(runs(people(), years=5))
    mixed = runs(table(THREE_AGES) | {"name": "bird"}, BRAZIL, years=5)
    assert values(mixed.notes, "population", note_code="uncertainty_for_people").tolist() == ["bird"]
    assert set(mixed.intervals["population"]) == {"Brazil"}


def test_a_measure_that_some_runs_leave_undefined_has_no_range():
    weights = {"0-14": 0, "15-68": 1}
    measures = {"workers": {"under_age": 65, "weights": weights}, "old": {"from_age": 65}}
    measures |= {"support": {"ratio": ["workers", "old"]}, "age": {"age_that_holds": "support"}}
    results = runs(BRAZIL, more={"measures": measures})
    ages = values(results.intervals, "q50", quantity="age")
    assert ages[0] == 65
    assert np.isnan(ages[-1])
    assert "undefined_in_runs" in note_codes(results)


def test_a_scenario_without_it_has_none_of_its_tables():
    for off in ({}, {"uncertainty": False}):
        assert not run(BRAZIL, years=5, **off).tables.keys() & {"intervals", "intervals_age", "chances", "risk"}
    assert run(BRAZIL, years=5, uncertainty=True).intervals.equals(
        runs(BRAZIL, years=5, projection={}, runs=1000).intervals
    )


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"uncertainty": {"runs": 10**9}}, "uncertainty.runs: is 1,000,000,000; the limit is 100,000"),
        (
            {"uncertainty": {"runs": 100_000}, "projection": {"steps": 100}},
            "numbers at once; the limit is 60,000,000. Use",
        ),
        (
            {
                "uncertainty": {"runs": 100_000},
                "cases": {"a": {"fertility": {"tfr": np.linspace(1, 3, 2001).round(3).tolist()}}},
                "tables": ["chances"],
            },
            "100,000 runs of 2,002 population-cases are 200,200,000; the limit is 200,000,000",
        ),
        ({"uncertainty": {"runs": 1}}, "uncertainty.runs: should be greater than or equal to 2"),
        ({"uncertainty": {"preset": "UN"}}, "Did you mean 'un'?"),
        ({"uncertainty": {"threshold": 0}}, "uncertainty.threshold: should be greater than 0"),
        ({"uncertainty": {"against": "basline"}}, "uncertainty.against: there is no case 'basline'. Did you mean"),
        ({"tables": ["intervals"]}, "tables[0]: intervals comes from random runs. Add `uncertainty: true`"),
        ({"tables": ["risk"], "uncertainty": True}, "Add `threshold` to `uncertainty`"),
        ({"measures": {"total_gap": {"ages": "0-4"}}, "uncertainty": True}, "measures.total_gap: `uncertainty` uses"),
    ],
)
def test_bad_settings_are_refused_before_any_run(monkeypatch, scenario, message):
    monkeypatch.setattr(PeopleSimulation, "__init__", None)
    assert message in refusal(stablepop.run, {"populations": [BRAZIL], **scenario})
