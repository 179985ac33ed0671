"""Seeded properties of the check, its agreement with the plain implementation, and its measured targets."""

import runpy
import tomllib

import numpy as np
import polars as pl
import pytest

from countries import counted, country, doubts, own, read, times, town
from plain import checks
from stablepop.notes import PLAUSIBILITY_WARNINGS
from stablepop.sources.plausibility import reference
from support import ROOT

AGE = pl.col("age")
COUNTRIES = [("Chile", 2010), ("Japan", 2020), ("Niger", 1980), ("India", 1970), ("Ukraine", 2000)]


def source_of(frames):
    """Each frame is a place, named by its number."""
    named = (frame.with_columns(population=pl.lit(f"Town {i}"), year=2010) for i, frame in enumerate(frames))
    return {"source": pl.concat(named), "locations": "all"}


def warned_of(results):
    """The codes of each place that has any, by its number."""
    rows = (
        results.notes.filter(pl.col("note_code").is_in(PLAUSIBILITY_WARNINGS)).group_by("population").agg("note_code")
    )
    return {int(name.split()[1]): codes for name, codes in rows.iter_rows()}


def regrouped(frame, starts):
    """With the age groups that begin at `starts`."""
    first = AGE.map_elements(lambda age: max(start for start in starts if start <= age), pl.Int64)
    ends = dict(zip(starts, [f"-{start - 1}" for start in starts[1:]] + ["+"], strict=True))
    sums = frame.group_by("sex", first, maintain_order=True).agg(pl.exclude("age").sum())
    sums = sums.with_columns(age=AGE.cast(str) + AGE.replace_strict(ends))
    if "births" not in sums.columns:
        return sums
    return sums.with_columns(births=pl.when(pl.col("sex") == "female").then("births"))


@pytest.mark.parametrize("size", [500, *(pytest.param(size, marks=pytest.mark.slow) for size in (5000, 50_000))])
def test_towns_drawn_from_real_countries_are_seldom_warned_of(size):
    """Unless chance has taken their life expectancy past any known, which is always warned of."""
    random = np.random.default_rng(size)
    towns = [town(country(*each), size, random) for each in COUNTRIES for _ in range(40)]
    results = read(source_of(regrouped(each, range(0, 81, 5)) for each in towns), bad_populations="skip")
    readable = results.stable["step"].count()
    assert readable > len(towns) / 2
    longest = results.stable.select(pl.max_horizontal("e0_female", "e0_male")).to_series()
    impossible = set((longest > 98.3).arg_true())
    assert impossible <= warned_of(results).keys()
    assert len(warned_of(results).keys() - impossible) <= 0.01 * readable


def test_single_ages_of_small_towns_have_no_holes():
    random = np.random.default_rng(1)
    ages = pl.DataFrame({"within": range(5)})
    single = country("Japan", 2020).filter(AGE < 100).join(ages, how="cross")
    single = single.select("sex", "count", age=(AGE + pl.col("within")).clip(upper_bound=80))
    single = single.group_by("sex", "age", maintain_order=True).sum()
    shares = single["count"].to_numpy() / single["count"].sum()
    towns = [single.with_columns(count=random.poisson(size * shares)) for size in np.geomspace(500, 5000, 200)]
    assert len(warned_of(read(source_of(towns) | {"borrow": "Japan"}))) <= 2


@pytest.mark.parametrize("name", ["Chile", "Orvale"])
@pytest.mark.parametrize("starts", [range(0, 81, 5), range(0, 81, 10), [0, 5, 15, 25, 35, 45, 55, 65, 75, 85]], ids=str)
def test_regrouping_the_ages_keeps_the_verdict(name, starts):
    right = counted(country())
    tables = {None: right, "years_of_deaths": times(right, 5, "deaths"), "half_the_births": times(right, 0.5, "births")}
    for code, frame in tables.items():
        assert next(iter(doubts(read(own(regrouped(frame, starts), name)))), None) == code


def test_one_group_of_all_mothers_is_not_a_shift_of_their_ages():
    assert doubts(read(own(regrouped(counted(country()), [0, 15, 50, 65, 80])))) == {}


def test_a_rows_verdict_is_the_same_alone_and_among_others():
    right = country()
    frames = [right, times(right, 0.001, "count"), times(right, 5, "fertility"), times(right, 10, "death_rate")]
    populations = [own(frame, name, 2010 + i) for name in ("Chile", "Orvale") for i, frame in enumerate(frames)]

    def said(*some):
        notes = read(*some).notes.filter(pl.col("note_code").is_in(PLAUSIBILITY_WARNINGS))
        return set(notes.select("population", "year", "note").rows())

    together = said(*populations)
    assert len(together) == 6
    assert together == set().union(*map(said, populations))


def test_the_limits_of_death_rates_agree_with_the_plain_implementation():
    random = np.random.default_rng(5)
    limits = tomllib.loads(reference.FILE.read_text())["limits"]
    frames = []
    for _ in range(80):
        women = country(*COUNTRIES[random.integers(len(COUNTRIES))]).filter(sex="female")
        raised = times(women, random.uniform(1, 12), "death_rate", where=5 * int(random.integers(1, 12)) == AGE)
        frames.append(town(raised, 10 ** random.uniform(4, 6), random).drop("births"))
    results = read(source_of(regrouped(frame, range(0, 81, 5)) for frame in frames))
    expected = set()
    for number, (frame, e0) in enumerate(zip(frames, results.stable["e0_female"], strict=True)):
        groups = frame.filter(AGE.is_between(5, 75)).select("age", "deaths", "count").rows()
        if checks.groups_with_too_many_deaths(groups, e0, limits):
            expected.add(number)
    assert 10 < len(expected) < 70
    assert set(warned_of(results)) == expected


def test_sizes_agree_with_the_plain_implementation():
    people = country().select("sex", "age", "count")
    factors = [0.0007, 0.0015, 0.003, 0.012, 0.3, 0.58, 0.6, 1.69, 1.71, 2.4, 2.6, 150, 700]
    for factor in factors:
        said = doubts(read(own(times(people, factor, "count"), borrow="Chile")))
        assert next(iter(said), None) == checks.size_doubt(factor * people["count"].sum(), people["count"].sum())


def test_the_stored_limits_are_those_of_the_built_in_data():
    stored = tomllib.loads(reference.FILE.read_text())
    fitted = tomllib.loads(runpy.run_path(str(ROOT / "tools/fit_checks.py"))["as_toml"]())
    assert stored == fitted, "run tools/fit_checks.py"


@pytest.fixture
def tool(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tools")
    return runpy.run_path(str(ROOT / "tools/measure_checks.py"))


@pytest.mark.slow
def test_the_targets_hold_on_a_sample_of_the_uns_estimates(shared, tool):
    tables = tool["estimates"](shared / "data/wpp2019", 2015)
    random = np.random.default_rng(0)
    assert tool["unspoilt"](tables.take(tables.year % 20 == 10), seed=0).share <= 0.02
    named = tool["built_in_only"](tables)
    spoilt = tool["spoilt"](named.take(np.sort(random.choice(len(named), 150, replace=False))), seed=0).values()
    assert sum(way.warned for way in spoilt) >= 0.95 * sum(way.read for way in spoilt)


def test_few_of_brazils_municipalities_are_warned_of(shared, tool):
    entry = tool["real_sources"](shared)["Brazil's municipalities, with `borrow`"]
    sample = pl.read_csv(entry["source"]).filter(pl.col("code") % 10 == 0, year=2022)
    found = tool["check_entry"](entry | {"source": sample})
    assert found.read > 500
    assert found.share <= 0.02
