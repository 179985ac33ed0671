"""Populations from a seed, each both as a scenario writes it and as numbers for the plain implementation."""

import math
import random
from dataclasses import replace
from functools import cache

import polars as pl

from plain.animals import Animals
from plain.borrowed import Town
from plain.measures import added
from plain.people import People
from plain.projection import Population
from plain.sources import Place
from plain.stages import LastingStages, Stages
from plain.sums import pooled
from plain.tools import total
from support import ROOT

ABRIDGED, SINGLE = [0, 1, *range(5, 91, 5)], list(range(73))
STAGE_NAMES = ["seed", "small", "large", "giant"]


def _people(chance, groups, sexes, rule="andreev-kingkade"):
    """Rates and counts. Infant mortality falls in each piece of the rules for ax."""
    infants, ageing, death_rates = chance.choice([0.005, 0.02, 0.05, 0.075, 0.13]), chance.uniform(0.085, 0.1), []
    for sex in range(sexes):
        curve = [infants * math.exp(-1.5 * age) + 0.001 + 0.00012 * math.exp(ageing * age) for age in groups]
        death_rates.append([m * (1 + 0.2 * sex) * chance.uniform(0.9, 1.1) for m in curve])
        death_rates[-1][-1] += 0.15
    step, level, peak = groups[-1] - groups[-2], chance.uniform(0.08, 0.3), chance.uniform(25, 31)
    ages = range(0, groups[-1] + 1, step)
    fertility = [level * math.exp(-(((age + step / 2 - peak) / 9) ** 2)) * (10 <= age < 50) for age in ages]
    counts = [
        [1e4 * step * math.exp(-((age / 60) ** 3)) * chance.uniform(0.8, 1.2) for age in ages] for _ in range(sexes)
    ]
    return People(groups, death_rates, fertility, chance.uniform(1.02, 1.1), rule), counts


def own_people(seed, groups=ABRIDGED, sexes=2, rule="andreev-kingkade"):
    rates, counts = _people(random.Random(seed), groups, sexes, rule)
    rows = _tidy_rows(rates, counts)
    columns = {name: [row.get(name) for row in rows] for name in ("sex", "age", "death_rate", "fertility", "count")}
    written = {"name": "Own", "model": "human", "year": 2020, "sex_ratio": rates.sex_ratio, "infant_rule": rule}
    return [written | {"table": columns}], [Population("Own", 2020, rates, counts)]


def _tidy_rows(rates, counts):
    """In five-year steps, the count of 0-4 is shared between its two groups."""
    rows = []
    for sex, name in enumerate(rates.sexes):
        for i, age in enumerate(rates.groups):
            x = age // rates.step
            part = {0: 0.25, 1: 0.75}.get(age, 1) if rates.step == 5 else 1
            rows.append(
                {"sex": name, "age": age, "death_rate": rates.death_rates[sex][i], "count": part * counts[sex][x]}
            )
            rows[-1]["fertility"] = None if sex else rates.fertility[x]
    return rows


def write_tidy(folder, places):
    rows = [
        {"population": place.name, "code": place.code, "year": year, **row}
        | {"sex_ratio": rates.sex_ratio, "net_migrants": place.net[year]}
        for place in places
        for year, rates in place.rates.items()
        for row in _tidy_rows(rates, place.counts[year])
    ]
    pl.DataFrame(rows, infer_schema_length=None).write_parquet(folder / "tidy.parquet")
    return folder / "tidy.parquet"


def write_wpp(folder, places):
    """The text files of the UN's R packages, in thousands. Those of single years date a population 31 December."""
    period, first = 5 if places[0].dating == "periods" else 1, places[0].rates[2020]
    spans = {year: f"{year}-{year + 5}" if period == 5 else str(year) for year in places[0].rates}
    dates = {year: str(year - (period == 1)) for year in places[0].counts}

    def write(name, columns, ages, value):
        labels = {age: f"{age}+" if age == first.ages[-1] else str(age) for age in ages or []}
        rows = [
            {"country_code": place.code, "name": place.name, **({"age": labels[age]} if ages else {})}
            | {column: value(place, year, i) for year, column in columns.items()}
            for place in places
            for i, age in enumerate(ages or [0])
        ]
        pl.DataFrame(rows).write_csv(folder / f"{name}.txt", separator="\t")

    for sex, letter in enumerate("FM"):
        write(f"mx{letter}", spans, first.groups, lambda place, year, i, sex=sex: place.rates[year].death_rates[sex][i])
        write(f"pop{letter}", dates, first.ages, lambda place, year, x, sex=sex: place.counts[year][sex][x] / 1000)
    write("tfr", spans, None, lambda place, year, _: place.rates[year].tfr())
    write("sexRatio", spans, None, lambda place, year, _: place.rates[year].sex_ratio)
    write("migration", spans, None, lambda place, year, _: place.net[year] * period / 1000)
    write(
        "percentASFR",
        spans,
        first.ages[2:10],
        lambda place, year, x: 500 * place.rates[year].fertility[x + 2] / place.rates[year].tfr(),
    )
    return folder


# Each kind of source: how it dates its rates, its ages, the years of its rates, and those of its populations.
SOURCES = {
    "tidy": ("steps", ABRIDGED, [2020, 2035, 2040], None),
    "tidy single ages": ("steps", SINGLE, [2020, 2022, 2023], None),
    "periods": ("periods", ABRIDGED, [2020, 2025, 2030], [2020, 2025, 2030, 2035]),
    "yearly": ("January", ABRIDGED, list(range(2020, 2033)), [2020, 2030]),
}


def from_source(seed, kind, folder, sexes=2):
    chance, (dating, groups, years, counted) = random.Random(seed), SOURCES[kind]
    rule, places = "coale-demeny" if dating == "periods" else "andreev-kingkade", {}
    for name, code in (("North", 1), ("South", 2)):
        drawn = {
            year: _people(chance, groups, sexes if dating == "steps" else 2, rule)
            for year in {*years, *(counted or [])}
        }
        rates, counts = {year: drawn[year][0] for year in years}, {year: drawn[year][1] for year in counted or years}
        places[name] = Place(name, code, dating, rates, counts, {year: chance.uniform(-3e3, 6e3) for year in years})
    path = (write_tidy if dating == "steps" else write_wpp)(folder, list(places.values()))
    north = Population("North", 2020, places["North"].rates[2020], places["North"].counts[2020], places)
    return [{"source": str(path), "locations": ["North"], "years": [2020]}], [north]


@cache
def built_in_place(name, code):
    """Straight from the data's files, as their README describes them."""
    folder = ROOT / "pipeline/stablepop/sources/data"
    tenth, yearly = (
        {row["year"]: row for row in pl.read_parquet(folder / f"{each}.parquet").filter(code=code).to_dicts()}
        for each in ("tenth_years", "years")
    )

    def figure(year, column):
        if year in tenth:
            return tenth[year][column]
        floor, early = {"death": 0, "count": 10, "ferti": 1e-5}[column[:5]], year // 10 * 10
        line = (tenth[early][column] + floor) ** (1 - year % 10 / 10) * (tenth[early + 10][column] + floor) ** (
            year % 10 / 10
        )
        return max(line * math.exp(1e-4 * yearly[year][column]) - floor, 0)

    place, classes = Place(name, code, "July", {}, {}, {}), range(0, 101, 5)
    for year, about in yearly.items():
        groups = sorted([1, *classes])
        death_rates = [[figure(year, f"death_rate_{sex}_{age}") for age in groups] for sex in ("female", "male")]
        fertility = [figure(year, f"fertility_{age}") if 10 <= age <= 50 else 0.0 for age in classes]
        place.rates[year] = People(groups, death_rates, fertility, about["sex_ratio"])
        place.counts[year] = [[figure(year, f"count_{sex}_{age}") for age in classes] for sex in ("female", "male")]
        place.net[year] = about["net_migrants"]
    return place


def built_in(*years):
    places = {"Brazil": built_in_place("Brazil", 76), "Germany": built_in_place("Germany", 276)}
    populations = [
        Population(name, year, place.rates[year], place.counts[year], places)
        for name, place in places.items()
        for year in years
    ]
    return [{"locations": list(places), "years": list(years)}], populations


def built_in_sum(year):
    """Two countries, and their sum."""
    (written,), countries = built_in(year)
    counts = added([each.counts for each in countries])
    members = [replace(each, share=total(each.counts) / total(counts), within="pair") for each in countries]
    pair = Population("pair", year, pooled([(each.rates, each.counts) for each in countries]), counts, members=members)
    return [written | {"groups": {"pair": written["locations"]}, "combine": "sum"}], [*countries, pair]


def animals(seed, model, ages, is_open, census=0):
    """The ages' greatest common divisor must be their last gap."""
    chance, step = random.Random(seed), ages[-1] - ages[-2]
    survival = [chance.uniform(0.4, 0.9) for _ in ages[:-1]] + [chance.uniform(0.2, 0.6) * is_open]
    fertility = [chance.uniform(0.1, 0.5) * (model == "flow")] + [chance.uniform(0.8, 3) for _ in ages[1:]]
    listed = [chance.uniform(10, 100) for _ in ages[:-1]] + [chance.uniform(10, 100) * (is_open or census < 1)]
    rates = Animals(ages, survival, fertility, model == "pulse", census, step)
    counts = [[listed[ages.index(age)] if age in ages else 0 for age in rates.ages]]
    table = {"age": ages, "survival": survival, "fertility": fertility, "count": listed}
    written = {"name": "Animal", "model": model, "table": table} | ({"census": census} if census else {})
    return [written], [Population("Animal", None, rates, counts)]


def stages(seed, size, split, step=1, kinds_of_newborn=1):
    chance, names = random.Random(seed), STAGE_NAMES[:size]
    survival = [[chance.uniform(0.1, 0.3) * (abs(to - origin) < 2) for origin in range(size)] for to in range(size)]
    fertility = [
        [chance.uniform(0.3, 2) / (1 + 9 * to) * (to < kinds_of_newborn and origin > 0) for origin in range(size)]
        for to in range(size)
    ]
    whole = [[a + b for a, b in zip(*rows, strict=True)] for rows in zip(survival, fertility, strict=True)]
    counts = [chance.uniform(10, 100) for _ in names]
    matrix = {"survival": survival, "fertility": fertility} if split else whole
    written = {"name": "Plant", "matrix": matrix, "stages": names, "count": counts, "step": step, "from_in": "columns"}
    rates = Stages(names, survival, fertility, step) if split else Stages(names, whole, None, step)
    return [written], [Population("Plant", None, rates, [counts])]


def town(seed, year):
    chance, brazil = random.Random(seed), built_in_place("Brazil", 76)
    counts = [[each * chance.uniform(0.7, 1.3) / 2000 for each in own] for own in brazil.counts[year]]
    births, deaths = (total(counts) * chance.uniform(*span) for span in ((0.01, 0.02), (0.005, 0.009)))
    own = Town(brazil, year, counts, births, deaths)
    columns = {"sex": ["female"] * 21 + ["male"] * 21, "age": [*range(0, 101, 5)] * 2, "count": counts[0] + counts[1]}
    borrow = {"location": "Brazil", "births": births, "deaths": deaths}
    written = {"name": "Town", "model": "human", "year": year, "table": columns, "borrow": borrow}
    return [written], [Population("Town", year, own.rates, counts, {"Town": own})]


def recruits(seed, first_age):
    """Those who are counted lie one class down, as at a census just before breeding."""
    chance, ages = random.Random(seed), list(range(first_age, first_age + 3))
    survival, fertility, counted = ([chance.uniform(*span) for _ in ages] for span in ((0.3, 0.8), (0.4, 2), (9, 90)))
    rates = Animals([0, *ages], [1, *survival], [0, *fertility], True, 1, 1)
    table = {"age": ages, "survival": survival, "fertility": fertility, "count": counted}
    written = {"name": "Animal", "model": "pulse", "table": table, "fertility_counts": "recruits"}
    return [written], [Population("Animal", None, rates, [[0] * (first_age - 1) + [*counted, 0]])]


def yearly(seed):
    """Classes of 1, 3 and 2 years."""
    chance, home = random.Random(seed), [0, 1, 1, 1, 2, 2]
    survival, fertility = [chance.uniform(0.4, 0.9) for _ in range(3)], [0, chance.uniform(0.3, 1), 2]
    rates = Animals(list(range(6)), [survival[i] for i in home[:-1]] + [0], [fertility[i] for i in home], True, 0, 1)
    counts = [[80 * survival[i] ** (age - home.index(i)) for age, i in enumerate(home)]]
    totals = [sum(each for each, i in zip(counts[0], home, strict=True) if i == row) for row in range(3)]
    table = {"age": ["0", "1-3", "4-5"], "survival": survival, "fertility": fertility, "count": totals}
    written = {"name": "Animal", "model": "pulse", "table": table, "survival_per": "year"}
    return [written], [Population("Animal", None, rates, counts)]


def lasting_stages(seed):
    chance, names, durations = random.Random(seed), STAGE_NAMES[:3], [1, 6, 9]
    chances, broods, counts = [chance.uniform(0.5, 0.9) for _ in names], [0, 0.2, chance.uniform(3, 9)], [50, 20, 10]
    table = {"stage": names, "duration": durations, "survival": chances, "fertility": broods, "count": counts}
    rates = LastingStages(names, chances, durations, broods)
    return [{"name": "Plant", "model": "pulse", "table": table}], [Population("Plant", None, rates, [counts])]


def counted(seed, groups=ABRIDGED, sexes=2):
    """A small place whose table gives its deaths and exposure."""
    (written,), (population,) = own_people(seed, groups, sexes)
    columns = dict(written["table"])
    exposure = [count / 200 for count in columns["count"]]
    deaths = [rate * people for rate, people in zip(columns.pop("death_rate"), exposure, strict=True)]
    by_sex = [exposure[sex * len(groups) : (sex + 1) * len(groups)] for sex in range(sexes)]
    table = columns | {"deaths": deaths, "exposure": exposure}
    return [written | {"table": table}], [replace(population, exposure=by_sex)]


def counted_in_a_source(seed):
    (written,), (own,) = counted(seed)
    keys = {"population": own.name, "code": 12345, "year": own.year, "sex_ratio": own.rates.sex_ratio}
    place = Place(own.name, 12345, "steps", {own.year: own.rates}, {own.year: own.counts}, {})
    return [{"source": pl.DataFrame(written["table"] | keys)}], [replace(own, source={own.name: place})]
