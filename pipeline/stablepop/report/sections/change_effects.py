"""Wording what a case's changes come to: their years, the individuals in all, and the levels that result."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from stablepop.report.data import FeaturedPopulation, ReportData, Row
from stablepop.report.tabulate import amount
from stablepop.scenario.amounts import Path
from stablepop.scenario.cases import CaseTemplate, Operation
from stablepop.scenario.model import BASELINE

_SHORTFALL_NOTES = ("emigration_capped", "harvest_short")
# By kind of change, the columns that show its result. The first that differs from the baseline's is given.
_PEOPLE_LEVELS = {"fertility": ("tfr",), "mortality": ("e0_female", "e0_male", "e0"), "migration": ("net_migrants",)}
_WILDLIFE_LEVELS = {"fertility": ("nrr",), "mortality": ("e0",)}
_ACTIONS_THAT_STATE_A_LEVEL = ("tfr", "e0", "net")


class _SharedTimes(NamedTuple):
    """The times that all populations share. Each is None where they differ, or where there is no projection.

    `is_calendar` says whether every population has a base year and counts time in years.
    """

    is_calendar: bool
    base_year: float | None
    horizon: float | None
    step: float | None


class _LevelPhrase(NamedTuple):
    """A case's level beside the baseline's, in words, and the step that both are of, if there is a projection."""

    level: str
    when: str


def _only_value(values: pl.Series) -> float | None:
    return values[0] if values.n_unique() == 1 else None


def _shared_times(data: ReportData) -> _SharedTimes:
    def compute() -> _SharedTimes:
        rows = data.baselines.drop_nulls("step")
        return _SharedTimes(
            is_calendar=not rows["year"].null_count() and (rows["unit"] == data.words.unit("year")).all(),
            base_year=_only_value(rows["year"].fill_null(0)),
            horizon=_only_value(rows["last_time"]),
            step=_only_value(rows["step"]),
        )

    return data.cached("shared times", compute)


def _plain_number(operation: Operation, key: str) -> float | None:
    """Return the amount under this key if it is one plain number."""
    value = operation.amounts.get(key)
    return value if isinstance(value, float) else None


def _span_phrase(data: ReportData, start: float, end: float) -> str:
    """Word the time from `start` up to `end`, which is itself left out."""
    words = data.words
    if _shared_times(data).is_calendar and start % 1 == 0 and end % 1 == 0:
        key = "when.in" if end - start == 1 else "years.span"
        return words(key, time=words.plain(start), last=words.plain(end - 1))
    length = words.plain(round(end - start, 10))
    return words("years.length", time=words.plain(start), length=length, unit=data.time_units(length))


def _start_time(data: ReportData, operation: Operation) -> float | None:
    """Return when a change starts, or None if that is not one number for every population and case."""
    level = operation.amounts[operation.action]
    if isinstance(level, Path):
        return level.years[0]
    return _plain_number(operation, "start") if "start" in operation.amounts else _shared_times(data).base_year


def active_years_phrase(data: ReportData, operation: Operation) -> str:
    """Word the years in which a change that ends acts, like "2028 to 2031". Empty unless they are plain numbers."""
    until = _plain_number(operation, "until")
    if until is None:
        return ""
    start = _start_time(data, operation)
    if start is not None and start < until:
        span = _span_phrase(data, start, until)
    elif "start" not in operation.amounts and _shared_times(data).is_calendar and until % 1 == 0:
        span = data.words("years.to_end_of", last=data.words.plain(until - 1))
    else:
        return ""
    return data.words("years.then_held", span=span) if operation.action == "improve" else span


def _falls_short(data: ReportData, template: CaseTemplate) -> bool:
    """Say whether some projection of the case had too few individuals for its emigrants or its harvest."""

    def compute() -> set[str]:
        notes = data.scan("notes").filter(pl.col("note_code").is_in(_SHORTFALL_NOTES))
        return set(notes.select(pl.col("case").unique()).collect()["case"])

    return template.name in data.cached("cases with a shortfall", compute)


def _has_summed_regions(data: ReportData) -> bool:
    """Say whether any population is a region that is projected as the sum of its members."""
    return data.cached("has sums", lambda: len(data.scan("notes").filter(note_code="summed").head(1).collect()) > 0)


def _is_steady_count(data: ReportData, template: CaseTemplate, operation: Operation) -> bool:
    """Say whether a change adds or takes a number of individuals that is the same, and is met, in all of its steps."""
    if not operation.is_a_count or template.sweeps or template.unknowns:
        return False
    if "over" in operation.amounts or "by" in operation.amounts:
        return False
    later = [other for other in template.operations if other.line > operation.line and other.kind == operation.kind]
    is_replaced = any(other.action not in ("add", "number") for other in later)
    return not is_replaced and not _falls_short(data, template)


def total_individuals_phrase(data: ReportData, template: CaseTemplate, operation: Operation) -> str:
    """Word what a steady number of individuals comes to over the projection, to follow the change's years.

    The phrase is empty unless that total is exact, and is the same for every population.
    """
    words = data.words
    times = _shared_times(data)
    number = _plain_number(operation, operation.action)
    start = _start_time(data, operation)
    if not number or start is None or times.base_year is None or times.horizon is None or times.step is None:
        return ""
    if not _is_steady_count(data, template, operation):
        return ""
    until = _plain_number(operation, "until")
    projected_start = max(start, times.base_year)
    projected_end = times.horizon if until is None else min(until, times.horizon)
    if projected_end <= projected_start:
        return ""
    # Migrants are counted per year. A harvest or a release happens once in each step, or once in each named season.
    season_count = len(set(getattr(operation.intervention, "season", None) or ())) or 1
    interval = 1 if operation.kind == "migration" else times.step / season_count
    count = amount(words, number * (projected_end - projected_start) / interval)
    total = words(f"years.total_{operation.kind}", count=count)
    if len(operation.intervention.only or ()) > 1 and _has_summed_regions(data):
        total = words("years.for_each_named", total=total)
    elif len(data.populations) > 1:
        total = words("years.for_each_chosen" if operation.intervention.only else "years.for_each", total=total)
    if projected_start == start and projected_end == until:
        return f": {total}"
    return f" ({_span_phrase(data, projected_start, projected_end)}: {total})"


def _end_time(operation: Operation) -> float:
    """Return when a change stops having effect. An improvement is held after it ends, and so never does."""
    until = _plain_number(operation, "until")
    return math.inf if until is None or operation.action == "improve" else until


def _last_active_row(totals: pl.DataFrame, operations: Sequence[Operation], step: float) -> pl.DataFrame:
    """Return the last of these rows of `totals` in which the changes act, if possible for a whole projected step."""
    end = max(map(_end_time, operations))
    whole_steps = totals.filter(pl.col("time") + step <= end, pl.col("growth_factor").is_not_null())
    active = whole_steps if len(whole_steps) else totals.filter(pl.col("time") < end)
    return active.tail(1)


def _rows_to_compare(
    data: ReportData, population: FeaturedPopulation, case: str, operations: Sequence[Operation], column: str
) -> tuple[Row, Row]:
    """Return the case's row that shows this column, and the baseline's. Either may be empty."""
    if not (population.is_human and data.is_projected):
        rows = population.rows_in(data.summary, case).to_dicts()
        return rows[0] if rows else {}, population.baseline
    totals = population.rows_in(data.featured_rows("totals"))
    if column not in totals.columns:
        return {}, {}
    case_totals = totals.filter(case=case).drop_nulls(column)
    for row in _last_active_row(case_totals, operations, population.baseline["step"]).to_dicts():
        if baseline_rows := totals.filter(case=BASELINE, time=row["time"]).to_dicts():
            return row, baseline_rows[0]
    return {}, {}


def _step_phrase(data: ReportData, population: FeaturedPopulation, time: float) -> str:
    """Word the step of a human projection that starts at this time, like "in 2025 to 2029"."""
    words = data.words
    step = population.baseline["step"]
    if step == 1 or population.baseline["year"] is None:
        return words.when(population.baseline, time)
    return words("years.in_span", time=words.plain(time), last=words.plain(time + step - 1))


def _level_text(data: ReportData, population: FeaturedPopulation, column: str, value: float) -> str:
    """Write a level as a number. Net migrants, which are counted per step, are given per year."""
    if column == "net_migrants":
        return amount(data.words, value / population.baseline["step"])
    return data.words.fixed(value, 1 if population.is_human and column != "tfr" else 2)


def _level_phrase(
    data: ReportData, population: FeaturedPopulation, case: str, operations: Sequence[Operation]
) -> _LevelPhrase | None:
    """Word the level that a case's changes of one kind lead to, or return None if it reads as the baseline's."""
    words = data.words
    columns_by_kind = _PEOPLE_LEVELS if population.is_human else _WILDLIFE_LEVELS
    for column in columns_by_kind.get(operations[0].kind, ()):
        row, baseline_row = _rows_to_compare(data, population, case, operations, column)
        if row.get(column) is None or baseline_row.get(column) is None:
            continue
        if column == "net_migrants" and not baseline_row[column] and all(change.is_a_count for change in operations):
            continue  # added to none, the migrants are just those that the changes state
        level = _level_text(data, population, column, row[column])
        baseline_level = _level_text(data, population, column, baseline_row[column])
        if level != baseline_level:
            unit = words.unit(population.baseline["given_unit"], level)
            named_level = words(f"years.level_{column}", value=level, unit=unit)
            when = _step_phrase(data, population, row["time"]) if "time" in row else ""
            return _LevelPhrase(words("years.against", level=named_level, before=baseline_level), when)
    return None


def _level_phrases(data: ReportData, population: FeaturedPopulation, template: CaseTemplate) -> list[str]:
    """Word the level for each kind of change. A step that all of them share is named once, after the last."""
    phrases = []
    for kind in dict.fromkeys(operation.kind for operation in template.operations):
        operations = [operation for operation in template.operations if operation.kind == kind]
        last_action = operations[-1].action
        is_stated = last_action in _ACTIONS_THAT_STATE_A_LEVEL or (last_action == "nrr" and not population.is_human)
        if not is_stated and (phrase := _level_phrase(data, population, template.name, operations)):
            phrases.append(phrase)
    if len({phrase.when for phrase in phrases}) == 1:
        phrases[:-1] = [phrase._replace(when="") for phrase in phrases[:-1]]
    return [f"{phrase.level} {phrase.when}".rstrip() for phrase in phrases]


def resulting_levels_sentence(data: ReportData, template: CaseTemplate) -> str:
    """Return a sentence on the levels that a case gives, in the first featured population in which it changes any."""
    if template.sweeps:
        return ""
    for population in data.featured:
        if population.baseline["step"] is not None and (levels := _level_phrases(data, population, template)):
            key = "years.gives_in" if len(data.populations) > 1 else "years.gives"
            return data.words(key, name=population.label, levels=data.words.joined(levels))
    return ""
