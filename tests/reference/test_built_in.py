"""The built-in data against the UN's published figures."""

import math
import re
import tomllib

import numpy as np
import polars as pl
import pytest

from stablepop.sources.places import DATA, known_places
from support import ROOT, places, published, run

KEYS, YEAR = ["code", "year"], pl.col("year")


def both(folder, past, future):
    return pl.concat(published(folder / f"{name}.txt", "un") for name in (past, future)).sort(KEYS)


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "data/wpp2024-published"


@pytest.fixture(scope="module")
def population(folder):
    """On 1 July. The files have 31 December from 2024, and each year's change."""
    last = published(folder / "popprojMed.txt", "last").filter(year=2100).drop("year")
    rows = both(folder, "PopChange", "PopChangeprojMed").join(last, on="code", maintain_order="left")
    to_come = pl.col("un").cum_sum(reverse=True).over("code")
    return rows.select(*KEYS, un_size=1000 * (pl.col("last") - to_come + pl.col("un") / 2))


@pytest.fixture(scope="module")
def errors(folder, population):
    rows = run({"locations": "all", "years": "all"}, tables=["stable"]).stable.join(population, on=KEYS)
    for name, files in {"tfr": ("tfr", "tfrprojMed"), "f": ("e0F", "e0Fproj"), "m": ("e0M", "e0Mproj")}.items():
        rows = rows.join(both(folder, *files).rename({"un": f"un_{name}"}), on=KEYS)
    assert len(rows) == 187 * 151
    return rows.select(
        *KEYS,
        tfr=100 * (pl.col("tfr") / pl.col("un_tfr") - 1).abs(),
        e0_female=(pl.col("e0_female") - pl.col("un_f")).abs(),
        e0_male=(pl.col("e0_male") - pl.col("un_m")).abs(),
        e0=(pl.col("e0_female") + pl.col("e0_male") - pl.col("un_f") - pl.col("un_m")).abs() / 2,
        size=100 * (pl.col("size") / pl.col("un_size") - 1).abs(),
    )


def migrants(folder, step):
    """Each country's implied net migrants in each step from 1 July 2025, beside the UN's for the same dates."""
    entry = {"locations": "all", "years": [2025], "step": step}
    projection = {"to": 2100, "rates": "source", "migration": "source"}
    totals = run(entry, years=None, projection=projection, tables=["totals"]).totals
    yearly = published(folder / "migrationprojMed.txt", "un").sort(KEYS).filter(YEAR >= 2025)
    between = 1000 * (pl.col("un") + pl.col("un").shift(-1).over("code")) / 2
    stated = yearly.select("code", time=(YEAR // step * step).cast(float), un=between).group_by("code", "time").sum()
    sized = totals.with_columns(size=pl.col("total").first().over("code")).drop_nulls("net_migrants")
    return sized.join(stated, on=["code", "time"]).sort("code", "time")


def spread(values):
    return np.quantile(values, [0.5, 0.9, 1])


def as_stated(found, stated):
    """Whether each figure rounds to the text that the docs give for it."""
    texts = stated.split(" / ")
    return [f"{each:.{len(text.partition('.')[2])}f}" for each, text in zip(found, texts, strict=True)] == texts


BETWEEN = YEAR % 10 > 0
ROWS = {
    "2025": YEAR == 2025,
    "2026": YEAR == 2026,
    "tenth years": ~BETWEEN,
    "others before 2020": BETWEEN & (YEAR < 2020),
    "2021-2024": YEAR.is_between(2021, 2024),
    "others from 2027": BETWEEN & (YEAR >= 2027),
}
PAGE = (ROOT / "docs/sources.md").read_text()


@pytest.mark.slow
def test_the_errors_are_those_that_the_docs_state(errors):
    for name, chosen in ROWS.items():
        cells = re.search(rf"^\| {name} \| (.*) \|$", PAGE, re.MULTILINE)[1].split(" | ")
        for column, stated in zip(("tfr", "e0_female", "e0_male", "size"), cells, strict=True):
            assert as_stated(found := spread(errors.filter(chosen)[column]), stated), (name, column, found)
    for column, targets in {"tfr": [0.9, 2.5], "e0": [0.05, 0.15], "size": [0.1, 0.8]}.items():
        assert (spread(errors.filter(year=2025)[column])[:2] < targets).all()


@pytest.mark.slow
def test_every_large_error_lies_in_a_listed_crisis(errors):
    listed = tomllib.loads((DATA / "crises.toml").read_text())
    far = errors.filter((pl.col("e0") > 3) | (pl.col("size") > pl.when(YEAR > 2020).then(3).otherwise(6)))
    assert len(far) > 200
    for code, year in far.select(KEYS).iter_rows():
        spans = listed["everywhere"] + listed.get(known_places()[code].iso[0], [])
        assert any(first <= year <= last for first, last, *_ in spans), (known_places()[code].name, year)


@pytest.mark.slow
@pytest.mark.parametrize(("step", "stated"), [(5, "0.47 / 1.8 / 17"), (1, "0.27 / 1.0 / 6.5")])
def test_implied_migrants_are_near_the_uns_and_do_not_zigzag(folder, step, stated):
    rows, size = migrants(folder, step), pl.col("size").first()
    missed = rows.group_by("code").agg(error=100 * ((pl.col("net_migrants") - pl.col("un")).sum() / size).abs())
    assert len(missed) == 187
    assert as_stated(spread(missed["error"]), stated) and stated in PAGE
    # The first half of each decade less its second, which in the UN's figures comes only from their trend.
    halves = pl.col("net_migrants", "un") * pl.when(pl.col("time") % 10 < 5).then(1).otherwise(-1)
    zigzag = rows.filter(pl.col("time") >= 2030).group_by("code").agg((halves.sum() / size).abs())
    assert zigzag["net_migrants"].median() < 1.5 * zigzag["un"].median()


def test_single_ages_against_the_uns(shared):
    medians, worst = [], 0
    for country in ("BRA", "ETH", "JPN", "USA"):
        theirs = pl.read_csv(shared / f"data/wpp2024-single-age/{country}/UN_population_data.csv").filter(year=2026)
        counts = run(places(country, years=[2026], step=1)).rates["count"].to_numpy().reshape(2, 101).sum(axis=0)
        missed = 100 * np.abs(counts[:85] / theirs.sort("age")["value"].to_numpy()[:85] - 1)
        medians, worst = [*medians, np.median(missed)], max(worst, missed.max())
    assert as_stated([min(medians), max(medians), worst], "0.3 / 0.9 / 19")


def test_the_data_is_small_and_its_tenth_years_are_those_of_format_1():
    """The sums were taken from that release's files."""
    assert sum(file.stat().st_size for file in DATA.iterdir()) < 6e6
    rates = run({"locations": "all", "years": {"from": 1950, "to": 2100, "step": 10}}, tables=["rates"]).rates
    sums = [math.fsum(rates[column].drop_nulls()) for column in ("death_rate", "fertility", "count", "sex_ratio")]
    assert sums == pytest.approx([9975.98323871, 1820.7055596, 117846578150.0, 138153.5364], rel=1e-14)
