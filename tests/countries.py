"""Built-in countries as a user's own tables, to spoil and to scale down."""

from functools import cache

import numpy as np
import polars as pl

import stablepop
from stablepop.notes import PLAUSIBILITY_WARNINGS, Note
from support import places

AGES = list(range(0, 101, 5))


@cache
def country(name="Chile", year=2010):
    """Return a long frame of count, death_rate and fertility by sex and five-year group."""
    scenario = {"populations": [places(name, years=[year])], "tables": ["rates", "life_table"]}
    results = stablepop.run(scenario)
    lives = results.life_table.group_by("sex", age=(pl.col("age") // 5 * 5).cast(int), maintain_order=True)
    lives = lives.agg(death_rate=pl.col("deaths").sum() / pl.col("person_years").sum())
    people = results.rates.drop_nulls("count").select(
        "sex", pl.col("age").cast(int), pl.col("count").round(), "fertility"
    )
    return people.join(lives, on=["sex", "age"], maintain_order="left")


def counted(frame):
    """Return the same with whole deaths and births in place of rates."""
    events = {"deaths": "death_rate", "births": "fertility"}
    wholes = {name: (pl.col(rate) * pl.col("count")).round() for name, rate in events.items()}
    return frame.with_columns(**wholes).drop(*events.values())


def times(frame, factor, *columns, where=True):
    """Return it with some columns multiplied, in the rows that `where` picks."""
    return frame.with_columns(
        pl.when(where).then(pl.col(name) * factor).otherwise(pl.col(name)).alias(name) for name in columns
    )


def town(frame, size, random):
    """Return a Poisson draw of so many people from this country, with their deaths and births."""
    count = random.poisson(frame["count"].to_numpy() * size / frame["count"].sum())
    deaths = random.poisson(frame["death_rate"].to_numpy() * count)
    births = random.poisson(np.nan_to_num(frame["fertility"].to_numpy()) * count)
    drawn = frame.select("sex", "age", count=count, deaths=deaths, births=births)
    return drawn.with_columns(births=pl.when(pl.col("sex") == "female").then("births"))


def own(frame, name="Chile", year=2010, **keys):
    return {"name": name, "model": "human", "table": frame, "year": year, **keys}


def read(*populations, **more):
    return stablepop.run({"populations": list(populations), "tables": ["stable", "notes"], **more})


def doubts(results):
    """Return the blanks of each of the check's warnings, by its code without the prefix."""
    rows = results.notes.filter(pl.col("note_code").is_in(PLAUSIBILITY_WARNINGS)).select("note_code", "details").rows()
    return {code.removeprefix("doubt_"): Note(code, details).values for code, details in rows}


def warning(results):
    """Return the text of the check's only warning."""
    (text,) = results.notes.filter(pl.col("note_code").is_in(PLAUSIBILITY_WARNINGS))["note"]
    return text
