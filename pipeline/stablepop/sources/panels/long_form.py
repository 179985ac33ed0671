"""Turning long tables of people, with a row for each place, year, sex and age, into age schedules."""

from collections.abc import Mapping

import polars as pl

from stablepop.errors import InputError
from stablepop.notes import note
from stablepop.sources.panels import mortality
from stablepop.sources.panels.exposure import Frames, ordered_sum, with_exposure
from stablepop.sources.panels.partial_tables import OLD_AGE
from stablepop.sources.panels.schedules import KEYS, AgeSchedules, by_place_and_year, schedules_of, unit_fixes

# Rows that only other columns fill are left out, but a blank first age must not pass as a table that starts later.
_IS_FIRST_AGE = pl.col("age") == pl.col("age").min().over(KEYS)


def _mortality_rows(schedules: AgeSchedules, origin: str, frame: pl.DataFrame, frames: Frames) -> pl.DataFrame | None:
    """Return the rows of one table that describe mortality, or None. Deaths alone get an exposure from any table."""
    columns = [name for name in mortality.MORTALITY_QUANTITIES if name in frame.columns]
    if not columns:
        return None
    is_filled = pl.any_horizontal(pl.col(columns).is_not_null())
    rows = frame.filter(is_filled | _IS_FIRST_AGE | (pl.col("age") >= OLD_AGE))  # blank old ages close the table
    if columns == ["deaths"]:
        with_deaths = rows.filter(pl.col("deaths").is_not_null().any().over(KEYS))
        exposed = with_exposure(schedules, origin, with_deaths, "deaths", frames)
        return rows if exposed is None else exposed
    if {"deaths", "survivors", "count"} <= set(rows.columns):
        return rows.with_columns(people="count")
    return rows


def _mothers_rows(frame: pl.DataFrame, name: str) -> pl.DataFrame:
    """Return the rows that fill the column `name`, of births or fertility, as rows of women.

    A blank age between two filled ones is kept, so that it is refused later. It is not kept if it lies inside a wider
    group, or if the ages have no labels and so many are blank that the filled ones must start wider groups.
    A row for women outranks one for both sexes.
    """
    rows = frame.filter(pl.col("sex") != "male").sort(*KEYS, "age")
    is_filled = pl.col(name).is_not_null()
    covered_until = pl.when(is_filled).then(pl.col("end").fill_null(pl.col("age") + 1)).forward_fill().over(KEYS)
    is_blank_between = is_filled.cum_sum().is_between(1, is_filled.sum() - 1).over(KEYS) & ~is_filled
    rows = rows.with_columns(between=is_blank_between)
    rows = rows.with_columns(hole=pl.col("between") & (pl.col("age") >= covered_until))
    has_few_blanks = (2 * pl.col("between").sum() < is_filled.sum()).over(KEYS)
    rows = rows.filter(is_filled | (pl.col("hole") & (pl.col("end").is_not_null() | has_few_blanks)))
    women_first = rows.sort("sex", descending=True, maintain_order=True)
    rows = women_first.unique(["place", "year", "age"], keep="first")
    return rows.with_columns(sex=pl.lit("female")).sort(*KEYS, "age")


def _close_mothers_groups(schedules: AgeSchedules, births: pl.DataFrame) -> pl.DataFrame:
    """Return the births with an end for every age group. An open one is made as wide as the one before it."""
    age = pl.col("age")
    end = pl.col("end")
    open_groups = births.filter(end.is_infinite(), pl.col("births") > 0)
    labelled_end = pl.when(end.is_finite()).then(end)
    next_age = age.shift(-1).over(KEYS)
    births = births.with_columns(end=pl.coalesce(labelled_end, next_age, age + age.diff().over(KEYS), age + 5))
    closed = births.join(open_groups, on=["place", "year", "age"], how="semi")
    for place, year, first_age, end_age in closed.select("place", "year", "age", "end").iter_rows():
        schedules.add_notes([(place, year)], note("mothers_open", age=first_age, last=end_age - 1))
    return births


def _fertility_from_births(schedules: AgeSchedules, origin: str, births: pl.DataFrame, frames: Frames) -> pl.DataFrame:
    """Return the births with a `fertility` column: births over the women of the same ages, from any table."""
    births = _close_mothers_groups(schedules, births)
    women = [(file, frame.filter(sex="female")) for file, frame in frames]
    exposed = with_exposure(schedules, origin, births, "births", women)
    if exposed is None:
        raise InputError(
            f"{origin}: births need the number of women by age. Add a `count` or `exposure` of sex female."
        )
    exposed = exposed.filter(pl.col("exposure").is_not_null().any().over(KEYS))
    rate = pl.when(pl.col("births") == 0).then(0).otherwise(pl.col("births") / pl.col("exposure"))
    return exposed.with_columns(fertility=rate)


def _fertility_rows(schedules: AgeSchedules, frames: Frames) -> Frames:
    """Return the tables of fertility, using births where no rates are given. Record the total births in `schedules`."""
    tables = [(origin, _mothers_rows(frame, "fertility")) for origin, frame in frames if "fertility" in frame.columns]
    for origin, frame in frames:
        if "births" not in frame.columns:
            continue
        births = _mothers_rows(frame, "births")
        totals = births.group_by("place", "year").agg(ordered_sum("births").alias("births"))
        schedules.births = by_place_and_year(totals, "births") | schedules.births
        for _, rates in tables:
            births = births.join(rates, on=["place", "year"], how="anti")
        if not births.is_empty():
            tables.append((origin, _fertility_from_births(schedules, origin, births, frames)))
    return tables


def _yearly_figures(frames: Frames, name: str) -> dict[tuple[int, int], float]:
    """Return a column that has one figure for each place and year. A later table outranks an earlier one."""
    figures = {}
    for origin, frame in frames:
        if name not in frame.columns or (rows := frame.drop_nulls(name)).is_empty():
            continue
        if rows.select("place", "year", name).unique().select("place", "year").is_duplicated().any():
            raise InputError(
                f"{origin}: {name} differs between rows of one population and year. Give one figure for the year."
            )
        if name == "sex_ratio" and not rows[name].is_between(0.5, 2).all():
            raise InputError(f"{origin}: sex_ratio must be boys per girl, near 1.05.").offering(*unit_fixes(name, 100))
        figures.update(by_place_and_year(rows, name))
    return figures


def add_frames(schedules: AgeSchedules, frames: Frames) -> None:
    """Add to `schedules` all that these tables give: mortality, fertility, counts, sex ratios and net migrants."""
    for origin, frame in frames:
        rows = _mortality_rows(schedules, origin, frame, frames)
        if rows is None:
            continue
        columns = [name for name in mortality.COLUMNS if name in rows.columns]
        for schedule in schedules_of(rows, columns, origin):
            if schedule.values.keys() & mortality.MORTALITY_QUANTITIES:
                schedules.mortality.append(schedule)
    for origin, rows in _fertility_rows(schedules, frames):
        schedules.fertility += schedules_of(rows, ["fertility"], origin)
    for origin, frame in frames:
        if "count" in frame.columns:
            rows = frame.filter(pl.col("count").is_not_null() | _IS_FIRST_AGE)
            schedules.counts += schedules_of(rows, ["count"], origin)
    schedules.sex_ratio.update(_yearly_figures(frames, "sex_ratio"))
    schedules.net_migrants.update(_yearly_figures(frames, "net_migrants"))


def schedules_from(frames: Frames, names: Mapping[int, str]) -> AgeSchedules:
    """Return the schedules of a user's own tables. `names` has the name of each place, by its key."""
    quantities = frozenset(name for _, frame in frames for name in frame.columns) - {*KEYS, "age", "end"}
    schedules = AgeSchedules(names, columns=quantities)
    add_frames(schedules, frames)
    return schedules


def need_mortality(schedules: AgeSchedules, origin: str) -> None:
    """Refuse schedules that have no mortality, naming the file `origin`."""
    if not schedules.mortality:
        raise InputError(
            f"{origin}: no column describes mortality. Add a file of deaths or a life table, name such a column in "
            "`columns`, or take a country's rates with `borrow`."
        )
