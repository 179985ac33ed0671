"""The load stage: read the populations, solve for any unknown, and apply each case's changes as in the long run."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stablepop.columns import RISK
from stablepop.demography.arrays import Array
from stablepop.errors import Problems
from stablepop.notes import RowNotes, note, only_for
from stablepop.results.frames import (
    RowsByTable,
    TableArrays,
    Tables,
    by_class,
    by_sex,
    join_tables,
    rows_from_arrays,
    wanted_rows,
)
from stablepop.results.note_rows import append_note_texts, entry_note_rows, note_rows, reason_notes
from stablepop.study.baseline import BatchBaseline
from stablepop.study.batch import Batch, Shard
from stablepop.study.batching import Batching, case_numbers, group_by_changes, groups
from stablepop.study.counted_classes import counted_classes
from stablepop.study.error_isolation import ErrorIsolator
from stablepop.study.problems import ProjectedBatch
from stablepop.study.schedules import numbers_with, schedule_of
from stablepop.study.solve import solve
from stablepop.study.study import Study
lazy from stablepop.uncertainty.risk_target import solve_for_risk

# These say how a file was read. They belong in the report and in `notes`, but would drown the `note` of `stable`.
_NOTES_ON_READING = frozenset(
    {
        "ages_overlap",
        "columns_read",
        "columns_unused",
        "columns_left_out",
        "design_cohort",
        "design_static",
        "design_static_deaths",
        "design_static_growing",
        "design_two_census",
        "encoding_assumed",
        "rows_chosen",
        "sex_from_title_both",
        "sex_from_title_female",
        "sex_from_title_male",
        "single_ages",
        "starts_from_newborns",
    }
)


def keys(study: Study) -> list[str]:
    """Return the scenario's keys that this stage reads. Solving for a target reads those that define the target."""
    read = ["populations", "cases", "skips_bad_populations", "projection.rates", "projection.migration", "counting"]
    targets = {case.target.column for case in study.cases if case.unknowns}
    if targets:
        read += ["age_bounds", "measures", "wildlife_seed"]
    if RISK in targets:
        read += ["uncertainty", "projection.times"]
    return read


def _solve(study: Study, batch: Batch) -> tuple[Batch, RowNotes, RowsByTable]:
    """Return the batch with its unknown filled in, the notes on the search, and the rows of `solutions`."""
    projected = ProjectedBatch.of(study, batch)
    aims_at_risk = projected.whole.case.target.column == RISK and RISK not in study.scenario.measures
    solution, notes = solve_for_risk(projected) if aims_at_risk else solve(projected)
    solved = replace(
        batch, numbers=numbers_with(projected.whole, solution.value_or_stand_in), unsolved=solution.unsolved
    )
    if not study.wants("solutions"):
        return solved, notes, {}
    labels = {"parameter": [solution.parameter], "target_column": [solution.target_column]}
    columns = {name: values[:, None] for name, values in solution.columns().items()}
    return (
        solved,
        notes,
        {
            "solutions": rows_from_arrays(
                "solutions", batch.row, TableArrays(columns, [labels], solution.sought[:, None])
            )
        },
    )


def _apply_changes(study: Study, batch: Batch) -> tuple[Batch, RowNotes]:
    """Return the batch with its long-run rates, and the notes on its changes."""
    baseline = BatchBaseline.of(study, batch)
    schedule = schedule_of(baseline)
    rates = schedule.long_run_rates()
    notes = schedule.long_run_notes()
    for operation in baseline.case.operations:
        on_action = batch.model.actions.notes_on_action(rates, operation.kind, operation.action)
        if operation.action == "improve" and "until" not in operation.amounts:
            on_action.append(note("improves_for_ever"))
        notes += [(baseline.applies(operation), action_note) for action_note in on_action]
    return replace(batch, rates=rates), only_for(notes, ~batch.unsolved)


def _rates_rows(study: Study, batch: Batch) -> RowsByTable:
    if not study.wants("rates"):
        return {}
    rates = batch.rates
    ages, columns = rates.input_columns(rates.starting_counts(batch.counts))
    return wanted_rows(study, batch, {"rates": TableArrays(columns, [by_sex(rates), by_class(rates, ages)])})


def _load_batch(study: Study, batch: Batch, reading_notes: RowNotes) -> tuple[Batch, RowsByTable]:
    counted_classes(study, batch)  # this refuses a batch that the keys of `uncertainty` do not fit
    notes = list(reading_notes)
    solution_rows: RowsByTable = {}
    if study.case_of(batch).unknowns:
        batch, search_notes, solution_rows = _solve(study, batch)
        notes += search_notes
    batch, change_notes = _apply_changes(study, batch)
    notes += change_notes
    for_stable = [(rows, row_note) for rows, row_note in notes if row_note.code not in _NOTES_ON_READING]
    batch = replace(batch, note_texts=append_note_texts(for_stable, batch.note_texts))
    return batch, solution_rows | _rates_rows(study, batch) | {"notes": note_rows(batch.row, notes)}


def _swept_values(study: Study, row_numbers: Array) -> Iterator[RowsByTable]:
    """Yield the rows of the table `cases`, which has the value of each sweep in each case."""
    if not study.wants("cases"):
        return
    rows = study.numbering.locate(row_numbers)
    for alike in groups(group_by_changes(study, rows.case)):
        case = study.cases[rows.case[alike[0]]]
        if case.sweeps:
            numbers = case_numbers(study, rows.case[alike], rows.point[alike])
            values = numbers[:, [case.column(sweep) for sweep in case.sweeps]]
            cells = TableArrays({"value": values}, [{"parameter": [sweep.label for sweep in case.sweeps]}])
            yield {"cases": rows_from_arrays("cases", row_numbers[alike], cells)}


def _entry_notes(study: Study, span: range) -> Iterator[RowsByTable]:
    """Yield the notes on each whole entry that starts in this span. The first entry also has those on tables by age."""
    first_rows = study.numbering.first_row[:-1]
    for entry in np.flatnonzero((first_rows >= span.start) & (first_rows < span.stop)).tolist():
        notes = list(study.entries[entry].notes)
        if entry == 0:
            notes += study.age_tables.notes()
        if notes:
            yield {"notes": entry_note_rows(first_rows[entry], notes)}


def _unreadable(study: Study, row_numbers: Array) -> dict[int, str]:
    """Return why each of these rows cannot be read, for those that cannot."""
    if not study.scenario.skips_bad_populations:
        return {}
    populations = zip(row_numbers.tolist(), study.numbering.locate(row_numbers).population.tolist(), strict=True)
    return {row: problem for row, position in populations if (problem := study.populations[position].problem)}


def load_rows(study: Study, row_numbers: Array, attempts: ErrorIsolator) -> list[tuple[Batch, RowsByTable]]:
    """Return the batches of some readable rows, each with its rows of the tables. `attempts` takes those that fail."""
    batching = Batching(study)

    def load_alike(alike: Array) -> list[tuple[Batch, RowsByTable]]:
        return [_load_batch(study, batch, notes) for batch, notes in batching.batches(alike)]

    loaded = []
    for alike in batching.alike(row_numbers):
        for succeeded in attempts.run_on_rows(alike, load_alike):
            loaded += succeeded
    return loaded


def load(study: Study, span: range, problems: Problems | None = None) -> tuple[Shard, Tables]:
    """Return the shard of these rows and its tables. Their problems are raised together, or added to `problems`."""
    row_numbers = np.arange(span.start, span.stop)
    attempts = ErrorIsolator(study, problems)
    unreadable = _unreadable(study, row_numbers)
    loaded = load_rows(study, row_numbers[~np.isin(row_numbers, list(unreadable))], attempts)
    if problems is None:
        attempts.problems.raise_any()
    shard = Shard([batch for batch, _ in loaded], dict(sorted((unreadable | attempts.skipped).items())))
    skipped = {"notes": note_rows(*reason_notes("skipped", shard.skipped))}
    rows = [
        *_entry_notes(study, span),
        *_swept_values(study, row_numbers),
        *(of_batch for _, of_batch in loaded),
        skipped,
    ]
    return shard, join_tables(study, rows)
