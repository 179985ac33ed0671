"""From users' tables of people, in long form, to schedules."""

from collections.abc import Mapping

import polars as pl

from stablepop.errors import InputError
from stablepop.notes import note
from stablepop.sources.panels import mortality
from stablepop.sources.panels.exposure import Frames, ordered_sum, with_exposure
from stablepop.sources.panels.partial_tables import OLD_AGE
from stablepop.sources.panels.schedules import KEYS, AgeSchedules, by_place_and_year, schedules_of, unit_fixes

_WOMEN = pl.col("sex") != "male"
# Rows that only other columns fill are left out, but a blank first age must not pass as a table that starts later.
_FIRST_AGE = pl.col("age") == pl.col("age").min().over(KEYS)


def _filled(frames: Frames, column: str) -> list[tuple[str, pl.DataFrame]]:
    return [
        (origin, rows)
        for origin, frame in frames
        if column in frame.columns
        if not (rows := frame.drop_nulls(column)).is_empty()
    ]


def _mortality_rows(schedules: AgeSchedules, origin: str, frame: pl.DataFrame, frames: Frames) -> pl.DataFrame | None:
    described = [name for name in mortality.DESCRIPTIONS if name in frame.columns]
    if not described:
        return None
    # Blank old ages stay, to close the table.
    rows = frame.filter(pl.any_horizontal(pl.col(described).is_not_null()) | _FIRST_AGE | (pl.col("age") >= OLD_AGE))
    if described == ["deaths"]:
        joined = with_exposure(
            schedules, origin, rows.filter(pl.col("deaths").is_not_null().any().over(KEYS)), "deaths", frames
        )
        return rows if joined is None else joined
    return rows.with_columns(people="count") if {"deaths", "survivors", "count"} <= set(rows.columns) else rows


def _of_mothers(frame: pl.DataFrame, name: str) -> pl.DataFrame:
    """The filled rows, and any blank one between them. A row for women outranks one for both sexes."""
    rows, filled = frame.filter(_WOMEN).sort(*KEYS, "age"), pl.col(name).is_not_null()
    reached = pl.when(filled).then(pl.col("end").fill_null(pl.col("age") + 1)).forward_fill().over(KEYS)
    between = filled.cum_sum().is_between(1, filled.sum() - 1).over(KEYS) & ~filled
    rows = rows.with_columns(between=between).with_columns(hole=pl.col("between") & (pl.col("age") >= reached))
    dense = pl.col("end").is_not_null() | (2 * pl.col("between").sum() < filled.sum()).over(KEYS)
    rows = rows.filter(filled | (pl.col("hole") & dense)).sort("sex", descending=True, maintain_order=True)
    return rows.unique(["place", "year", "age"], keep="first").with_columns(sex=pl.lit("female")).sort(*KEYS, "age")


def _from_births(schedules: AgeSchedules, origin: str, births: pl.DataFrame, frames: Frames) -> pl.DataFrame:
    """An open group of mothers is as wide as the one before it."""
    age, end = pl.col("age"), pl.col("end")
    is_open = births.filter(end.is_infinite(), pl.col("births") > 0)
    closed = pl.coalesce(
        pl.when(end.is_finite()).then(end), age.shift(-1).over(KEYS), age + age.diff().over(KEYS), age + 5
    )
    births = births.with_columns(end=closed)
    was_open = births.join(is_open, on=["place", "year", "age"], how="semi")
    for place, year, first, last in was_open.select("place", "year", "age", "end").iter_rows():
        schedules.remark([(place, year)], note("mothers_open", age=first, last=last - 1))
    women = [(other, frame.filter(sex="female")) for other, frame in frames]
    if (joined := with_exposure(schedules, origin, births, "births", women)) is None:
        raise InputError(
            f"{origin}: births need the number of women by age. Add a `count` or `exposure` of sex female."
        )
    joined = joined.filter(pl.col("exposure").is_not_null().any().over(KEYS))
    rate = pl.when(pl.col("births") == 0).then(0).otherwise(pl.col("births") / pl.col("exposure"))
    return joined.with_columns(fertility=rate)


def _fertility_rows(schedules: AgeSchedules, frames: Frames) -> list[tuple[str, pl.DataFrame]]:
    """Births serve where there are no rates."""
    found = [(origin, _of_mothers(frame, "fertility")) for origin, frame in frames if "fertility" in frame.columns]
    for origin, frame in ((origin, frame) for origin, frame in frames if "births" in frame.columns):
        births = _of_mothers(frame, "births")
        sums = births.group_by("place", "year").agg(ordered_sum("births").alias("births"))
        schedules.births = by_place_and_year(sums, "births") | schedules.births
        for _, rates in list(found):
            births = births.join(rates, on=["place", "year"], how="anti")
        if not births.is_empty():
            found.append((origin, _from_births(schedules, origin, births, frames)))
    return found


def schedules_from(frames: Frames, names: Mapping[int, str]) -> AgeSchedules:
    """Return the schedules of a user's own tables."""
    columns = frozenset(name for _, frame in frames for name in frame.columns) - {*KEYS, "age", "end"}
    schedules = AgeSchedules(names, columns=columns)
    add_frames(schedules, frames)
    return schedules


def add_frames(schedules: AgeSchedules, frames: Frames) -> None:
    for origin, frame in frames:
        if (rows := _mortality_rows(schedules, origin, frame, frames)) is not None:
            found = schedules_of(rows, [name for name in mortality.COLUMNS if name in rows.columns], origin)
            schedules.mortality += [schedule for schedule in found if schedule.values.keys() & mortality.DESCRIPTIONS]
    for origin, rows in _fertility_rows(schedules, frames):
        schedules.fertility += schedules_of(rows, ["fertility"], origin)
    for origin, frame in frames:
        if "count" in frame.columns:
            schedules.counts += schedules_of(
                frame.filter(pl.col("count").is_not_null() | _FIRST_AGE), ["count"], origin
            )
    for name in ("sex_ratio", "net_migrants"):
        for origin, rows in _filled(frames, name):
            if rows.select("place", "year", name).unique().select("place", "year").is_duplicated().any():
                raise InputError(
                    f"{origin}: {name} differs between rows of one population and year. Give one figure for the year."
                )
            if name == "sex_ratio" and not rows[name].is_between(0.5, 2).all():
                raise InputError(f"{origin}: sex_ratio must be boys per girl, near 1.05.").offering(
                    *unit_fixes(name, 100)
                )
            getattr(schedules, name).update(by_place_and_year(rows, name))


def need_mortality(schedules: AgeSchedules, origin: str) -> None:
    if not schedules.mortality:
        raise InputError(
            f"{origin}: no column describes mortality. Add a file of deaths or a life table, name such a column in "
            "`columns`, or take a country's rates with `borrow`."
        )
