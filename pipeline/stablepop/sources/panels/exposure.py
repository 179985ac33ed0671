"""Matching deaths or births with the people among whom they happened, whatever each file's age groups."""

from collections.abc import Sequence

import polars as pl

from stablepop.notes import note
from stablepop.sheets.accounts import BEFORE_SPREADING
from stablepop.sources.panels.partial_tables import OLD_AGE
from stablepop.sources.panels.schedules import KEYS, AgeSchedules

Frames = Sequence[tuple[str, pl.DataFrame]]  # each with its file's name; place, year, sex, age, end and values
_MANY = 0.05  # of all deaths
_OPEN_GROUP = 1.2  # an open group has at least this many times the people of the single age before it


def ordered_sum(column: str) -> pl.Expr:
    """In a group, in the rows' order: a grouped float sum may add in any. Null if all are."""
    return pl.when(pl.col(column).count() > 0).then(pl.col(column).cum_sum().drop_nulls().last())


def _people(origin: str, events: pl.DataFrame, frames: Frames) -> pl.DataFrame | None:
    """The best for each place, year and sex: exposure before counts, and the events' own file first."""
    found = [
        frame.filter(pl.col(column).is_not_null().any().over(KEYS)).select(
            *KEYS, home="age", reach="end", exposure=column, said=pl.lit(f"{other}\n{column}")
        )
        for column in ("exposure", "count")
        for other, frame in sorted(frames, key=lambda pair: pair[0] != origin)
        if column in frame.columns
    ]
    if not found:
        return None
    people = pl.concat(found).filter(pl.col("said") == pl.col("said").first().over(KEYS))
    if "both" in events["sex"]:
        women, men = (people.filter(sex=sex) for sex in ("female", "male"))
        both = women.join(men.select("place", "year", "home", men="exposure"), on=["place", "year", "home"], how="left")
        both = both.filter(pl.col("men").is_not_null().all().over(KEYS))
        both = both.with_columns(pl.col("exposure") + pl.col("men"), sex=pl.lit("both")).drop("men")
        people = pl.concat([people, both.join(people, on=KEYS, how="anti")])
    people = people.join(events, on=KEYS, how="semi").sort(*KEYS, "home")
    following = pl.col("home").shift(-1).over(KEYS)
    people = people.with_columns(following=following, width=following - pl.col("home"))
    return None if people.is_empty() else people.with_columns(next_width=pl.col("width").shift(-1).over(KEYS))


def _refuse_deaths_of_nobody(schedules: AgeSchedules, origin: str, events: pl.DataFrame, people: pl.DataFrame) -> None:
    """Refuse the places and years in which many deaths lie past the last age that has any people.

    A last group is closed if its label says so, or if it is a single age with no more people than the age before.
    """
    home, exposure = pl.col("home"), pl.col("exposure")
    is_single = (home - home.shift().over(KEYS) == 1) & (exposure <= _OPEN_GROUP * exposure.shift().over(KEYS))
    last = people.drop_nulls("exposure").with_columns(reach=pl.coalesce("reach", pl.when(is_single).then(home + 1)))
    last = last.group_by(KEYS).agg(pl.col("reach").last())
    given = pl.coalesce(BEFORE_SPREADING, "deaths") if BEFORE_SPREADING in events.columns else pl.col("deaths")
    beyond = given.filter(pl.col("age") >= pl.col("reach")).sum()
    sums = (
        events.join(last, on=KEYS)
        .group_by(KEYS)
        .agg(pl.col("reach").first(), beyond=beyond, every=pl.col("deaths").sum())
    )
    sums = sums.filter(pl.col("sex") != "both").vstack(
        sums.filter(pl.col("sex") == "both", pl.len().over("place", "year") == 1)
    )
    sums = sums.group_by("place", "year").agg(pl.col("reach").min(), pl.col("beyond", "every").sum())
    for place, year, age, deaths, _ in (
        sums.filter(pl.col("beyond") > _MANY * pl.col("every")).sort("place", "year").iter_rows()
    ):
        schedules.refused.setdefault(
            (place, year),
            f"{schedules.about(origin, place, year)}: {deaths:,.0f} deaths from age {age:g} have no population. Add a "
            f"file with the population of {age:g}+, or if the last group holds everyone older, say so in `labels`.",
        )


def with_exposure(
    schedules: AgeSchedules, origin: str, events: pl.DataFrame, name: str, frames: Frames
) -> pl.DataFrame | None:
    """`events` with their exposure. Groups that are finer than the people's are joined. None if no file has people."""
    if (people := _people(origin, events, frames)) is None:
        return None
    age, home, births = pl.col("age"), pl.col("home"), name == "births"
    rows = events.select(*KEYS, "age", "end", name).sort(*KEYS, "age")
    rows = rows.join_asof(people, left_on="age", right_on="home", by=KEYS, check_sortedness=False)
    is_first = age == age.min().over(KEYS)
    starts = (age == home) | is_first | home.is_null()
    new_home = home.ne_missing(home.shift().over(KEYS))
    past_it = (age >= pl.col("reach")) | (pl.col("reach").is_null() & (pl.col("width") > pl.col("next_width")))
    astray = (age != home) & (past_it.fill_null(False) | (new_home & ~(is_first & births)))
    misfit = astray | pl.col("exposure").is_null()
    wrong = rows.filter(
        misfit.fill_null(True) & (age < OLD_AGE) & home.is_not_null().any().over(KEYS) & ~(births & (pl.col(name) == 0))
    )
    said = {(place, year): text for place, year, text in people.select("place", "year", "said").unique().iter_rows()}
    for place, year, first in wrong.select("place", "year", "age").iter_rows():
        other, column = said[place, year].rsplit("\n", 1)
        schedules.refused.setdefault(
            (place, year),
            f"{schedules.about(other, place, year)}: there is no {column} for a group that starts at age {first:g}, as "
            f"one of {origin} does. Give both the same age groups.",
        )
    if not births:
        _refuse_deaths_of_nobody(schedules, origin, events, people)
    rows = rows.with_columns(age=pl.when(starts).then(pl.coalesce(home, age)).forward_fill().over(KEYS))
    merged = rows.filter(pl.len().over(*KEYS, "age") > 1, age < OLD_AGE)
    joined = merged.select("place", "year").unique()
    schedules.remark(joined.iter_rows(), note(f"{name}_joined"))
    groups = rows.group_by(*KEYS, "age", maintain_order=True).agg(pl.col("end").last(), ordered_sum(name).alias(name))
    inside = people.join_asof(groups, left_on="home", right_on="age", by=KEYS, check_sortedness=False)
    inside = inside.filter(home < pl.col("end")) if births else inside
    sums = inside.group_by(*KEYS, "age").agg(ordered_sum("exposure").alias("exposure"), pl.col("following").last())
    groups = groups.join(sums, on=[*KEYS, "age"], how="left", maintain_order="left")
    return groups.with_columns(end=pl.coalesce("following", "end") if births else pl.col("end")).drop("following")
