"""The built-in data against the UN's published figures. A bound is an error that docs/sources.md states, plus half a
unit of its last digit.
"""


import polars as pl
import pytest

from support import published, run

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
