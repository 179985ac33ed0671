"""The projection stage: each case's population through time, and why it differs from the baseline's."""

from collections.abc import Iterator

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.engine.schedule import Schedule
from stablepop.notes import RowNotes, note, only_for
from stablepop.results.frames import RowsByTable, TableArrays, Tables, by_class, by_sex, join_tables, wanted_rows
from stablepop.results.note_rows import note_rows, reason_notes, without_repeated_notes
from stablepop.study.batch import Batch, Shard
from stablepop.study.case_projection import CaseProjection, project_case
from stablepop.study.error_isolation import ErrorIsolator
from stablepop.study.horizon import (
    first_year,
    horizon,
    in_portions,
    kept_steps,
    missed_times,
    rough_steps,
    starts_after_horizon,
)
from stablepop.study.idle_lines import line_notes
from stablepop.study.problems import ProjectedBatch, members_in_a_sum
from stablepop.study.projection_columns import IMPLIED_TABLES, measures_wanted, wants_counts_by_age
from stablepop.study.study import Study
from stablepop.study.sums_beside_members import sum_notes

# Memory is planned in rows of the table `projection`. A row of each other table counts as so many of those.
_MOST_AT_ONCE = 1_500_000
_ROW_OF_TOTALS = 10
_ROW_OF_EVENTS = 2


def keys(study: Study) -> list[str]:
    """Return the scenario's keys that this stage reads, besides those of the load stage."""
    read = ["projection", "age_bounds", "measures"]
    if any(operation.kind == "migration" for case in study.cases for operation in case.operations):
        read.append("analyses.immigration")  # which shows migrants without any projection
    return read


def consults(study: Study) -> list[str]:
    """Return the stages whose tables matter here. Random runs are a projection too, if no other is asked for."""
    return [] if study.tables_wanted_from("projection") else ["uncertainty"]


def _table_arrays(study: Study, batch: Batch, projection: CaseProjection, kept: Array) -> dict[str, TableArrays]:
    """Lay out each table's columns on their axes. `kept` marks the (row, step) that each row keeps."""
    steps = projection.steps
    time = batch.times(steps)
    shown = projection.possible[:, None] & kept[:, steps]
    before_horizon = steps < kept.shape[1] - 1
    tables = {}
    for table, columns in projection.tables.items():
        if table in ("projection", "events", "implied_age"):
            axes = [{"step": steps}, by_sex(batch.rates), by_class(batch.rates)]
            in_step = shown & before_horizon if table == "events" else shown
            keep = in_step[:, :, None, None] & columns.pop("occupied", True)
            tables[table] = TableArrays(columns | {"time": time[:, :, None, None]}, axes, keep)
        elif table == "measures":
            axes = [{"step": steps}, {"measure": measures_wanted(study)}]
            tables[table] = TableArrays(columns | {"time": time[:, :, None]}, axes, shown[:, :, None])
        else:
            tables[table] = TableArrays(columns | {"time": time}, [{"quantity": ["total"] * len(steps)}], shown)
    return tables


def _measure_notes(study: Study, batch: Batch, projection: CaseProjection) -> RowNotes:
    """Return the notes on measures that are undefined or interpolated, and on tables that the model does not have."""
    every_row = np.ones(len(batch), bool)
    indicators = batch.model.indicators
    measures = measures_wanted(study)
    notes = []
    if indicators.measures is None and (measures or study.wants("events")):
        notes.append((every_row, note("measures_for_people")))
    if indicators.implied is None and study.wants(*IMPLIED_TABLES):
        notes.append((every_row, note("implied_for_people")))
    if "measures" in projection.tables:
        undefined = np.max(~np.isfinite(projection.tables["measures"]["value"]), axis=1)
        notes += [(undefined[:, index], note("measure_undefined", measure=name)) for index, name in enumerate(measures)]
        if study.measures.cuts_groups(batch.rates):
            notes.append((every_row, note("measure_cuts_groups")))
    return notes


def _projection_notes(
    projected: ProjectedBatch, schedule: Schedule, projection: CaseProjection, steps: int
) -> RowNotes:
    study = projected.study
    batch = projected.batch
    if_projected = without_repeated_notes(projected.notes(schedule, steps), batch.note_texts)
    if_projected += missed_times(study, batch) + _measure_notes(study, batch, projection)
    notes = [
        *only_for(if_projected, projection.possible),
        (~projection.possible, note("no_projection")),
        (projection.falls_short, note("harvest_short" if projection.is_harvested else "emigration_capped")),
        (projection.far_short_of_emigrants, note("emigrants_short")),
        (projection.overflows, note("overflow")),
    ]
    return only_for(notes, ~batch.unsolved)


def _notes_on_lines(projected: ProjectedBatch, possible: Array | None = None) -> RowNotes:
    """Return the notes on what the case's lines do. Rows that begin after the horizon have a note of their own.

    `possible` marks the rows that could be projected, if a projection was made.
    """
    study = projected.study
    batch = projected.batch
    to = study.scenario.projection.to
    if batch.is_baseline or (to is not None and batch.start[0] >= to > first_year(study)):
        return []
    notes = line_notes(projected) + sum_notes(projected)
    if possible is None or possible.all():
        return notes
    return only_for(notes, possible) + only_for(line_notes(projected, can_be_projected=False), ~possible)


def _notes_without_projection(study: Study, batch: Batch) -> RowNotes:
    return [] if batch.is_baseline else _notes_on_lines(ProjectedBatch.of(study, batch))


@quiet
def _rows(study: Study, batch: Batch) -> RowsByTable:
    """Return the stage's rows for a batch that has one horizon."""
    if not study.tables_wanted_from("projection"):
        return {"notes": note_rows(batch.row, _notes_without_projection(study, batch))}
    steps = horizon(study, batch)
    kept = kept_steps(study, batch, steps)
    if starts_after_horizon(study, batch) or not (steps or measures_wanted(study)):
        missed = missed_times(study, batch) if study.scenario.projection.to else []
        return {"notes": note_rows(batch.row, missed + _notes_without_projection(study, batch))}
    projected = ProjectedBatch.of(study, batch)
    schedule = projected.schedule()
    projection = project_case(projected, schedule, np.any(kept, axis=0))
    notes = _projection_notes(projected, schedule, projection, steps) + _notes_on_lines(projected, projection.possible)
    tables = _table_arrays(study, batch, projection, kept)
    if not steps:  # with no steps to take, the base year still has its measures
        tables = {name: arrays for name, arrays in tables.items() if name == "measures"}
    return wanted_rows(study, batch, tables) | {"notes": note_rows(batch.row, notes)}


def _memory_of_a_row(study: Study, batch: Batch) -> int:
    """Return about how much memory one population-case takes, in rows of the table `projection`."""
    if not study.tables_wanted_from("projection"):
        return 1
    times = len(study.scenario.projection.times or ()) or rough_steps(study, batch) + 1
    copies_of_counts = members_in_a_sum(study, batch)
    if wants_counts_by_age(study):
        copies_of_counts += 1
    if study.wants("events"):
        copies_of_counts += _ROW_OF_EVENTS
    if study.wants(*IMPLIED_TABLES):
        copies_of_counts += 1
    return times * (_ROW_OF_TOTALS + len(measures_wanted(study)) + copies_of_counts * batch.counts[0].size)


def tabulate(study: Study, shard: Shard) -> Iterator[Tables]:
    """Yield the stage's tables in portions, so that memory does not grow with the horizon."""
    for portion in in_portions(study, shard.batches, _memory_of_a_row, _MOST_AT_ONCE):
        attempts = ErrorIsolator(study)
        rows: list[RowsByTable] = []
        for batch, row_numbers in portion:
            rows += attempts.run_on_batch(batch, row_numbers, _rows)
        attempts.problems.raise_any()
        yield join_tables(study, [*rows, {"notes": note_rows(*reason_notes("projection_skipped", attempts.skipped))}])
