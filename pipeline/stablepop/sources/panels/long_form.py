"""From users' tables of people, in long form, to schedules."""

from collections.abc import Mapping, Sequence

import polars as pl

from stablepop.errors import InputError
from stablepop.sources.panels import mortality
from stablepop.sources.panels.schedules import KEYS, AgeSchedules, by_place_and_year, schedules_of

Frames = Sequence[tuple[str, pl.DataFrame]]  # each with its file's name; place, year, sex, age, end and values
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


def _with_exposure(origin: str, events: pl.DataFrame, frames: Frames) -> pl.DataFrame | None:
    """`events` with the exposure of its own age groups, from any table whose ages are as fine or finer."""
    for column in ("exposure", "count"):
        for other, people in sorted(_filled(frames, column), key=lambda pair: pair[0] != origin):
            people = people.select(*KEYS, exact="age", exposure=column).join(events, on=KEYS, how="semi").sort("exact")
            if people.is_empty():
                continue
            groups = events.select(*KEYS, "age", "end").sort("age")
            inside = people.join_asof(groups, left_on="exact", right_on="age", by=KEYS, check_sortedness=False)
            inside = inside.filter(pl.col("exact") < pl.col("end").fill_null(float("inf")))
            # Summed as lists: a grouped float sum may add in any order.
            sums = (
                inside.group_by(*KEYS, "age")
                .agg("exposure", first=pl.col("exact").min())
                .with_columns(pl.col("exposure").list.sum())
            )
            joined = events.drop("exposure", strict=False).join(sums, on=[*KEYS, "age"], how="left")
            covered = joined.join(people, on=KEYS, how="semi").filter(pl.col("age") < mortality.OLD_AGE)
            if not (unmatched := covered.filter(pl.col("first").ne_missing(pl.col("age")))).is_empty():
                raise InputError(
                    f"{other}: has no {column} for a group that starts at age {min(unmatched['age']):g}, as one of "
                    f"{origin} does. Give both the same age groups."
                )
            return joined.drop("first")
    return None


def _mortality_rows(origin: str, frame: pl.DataFrame, frames: Frames) -> pl.DataFrame | None:
    described = [name for name in mortality.DESCRIPTIONS if name in frame.columns]
    if not described:
        return None
    # Blank old ages stay, to close the table.
    rows = frame.filter(
        pl.any_horizontal(pl.col(described).is_not_null()) | _FIRST_AGE | (pl.col("age") >= mortality.OLD_AGE)
    )
    if described == ["deaths"] and (joined := _with_exposure(origin, rows.with_columns(end=None), frames)) is not None:
        return joined.drop("end").join(rows.select(*KEYS, "age", "end"), on=[*KEYS, "age"])
    return rows


def _fertility_rows(frames: Frames) -> list[tuple[str, pl.DataFrame]]:
    found = _filled(frames, "fertility")
    women = [(origin, frame.filter(pl.col("sex") == "female")) for origin, frame in frames]
    for origin, births in [] if found else _filled(frames, "births"):
        if births.filter(_WOMEN).is_empty():
            continue
        births = births.filter(_WOMEN).with_columns(sex=pl.lit("female")).sort(*KEYS, "age")
        widths = pl.col("age").diff().over(KEYS)
        births = births.with_columns(end=pl.coalesce("end", pl.col("age").shift(-1).over(KEYS), pl.col("age") + widths))
        if (joined := _with_exposure(origin, births, women)) is None:
            raise InputError(
                f"{origin}: births need the number of women by age. Add a `count` or `exposure` of sex female."
            )
        found.append(
            (
                origin,
                joined.with_columns(
                    fertility=pl.when(pl.col("births") == 0).then(0).otherwise(pl.col("births") / pl.col("exposure"))
                ),
            )
        )
    # A row for women outranks one for both sexes.
    return [
        (
            origin,
            rows.filter(_WOMEN)
            .sort("sex", descending=True, maintain_order=True)
            .unique(["place", "year", "age"], keep="first")
            .with_columns(sex=pl.lit("female")),
        )
        for origin, rows in found
    ]


def schedules_from(frames: Frames, names: Mapping[int, str]) -> AgeSchedules:
    schedules = AgeSchedules(names)
    for origin, frame in frames:
        if (rows := _mortality_rows(origin, frame, frames)) is not None:
            found = schedules_of(rows, [name for name in mortality.COLUMNS if name in rows.columns], origin)
            schedules.mortality += [schedule for schedule in found if schedule.values.keys() & mortality.DESCRIPTIONS]
    for origin, rows in _fertility_rows(frames):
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
                raise InputError(
                    f"{origin}: sex_ratio is boys per girl, near 1.05. If it is per 100 girls, add `per: "
                    f"{{sex_ratio: 100}}`."
                )
            getattr(schedules, name).update(by_place_and_year(rows, name))
    if not schedules.mortality:
        raise InputError(
            f"{frames[0][0]}: no column describes mortality. Give one of {', '.join(mortality.DESCRIPTIONS)}; "
            "if it is there under another header, add a line like `columns: {death_rate: HEADER}`."
        )
    return schedules
