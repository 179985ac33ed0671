"""The load stage: read the populations, solve for unknowns, and apply each case's lasting changes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stablepop.columns import RISK
from stablepop.demography.arrays import Array
from stablepop.errors import Problems
from stablepop.notes import RowNotes, note, only_for
from stablepop.outputs.frames import Cells, Parts, Tables, by_class, by_sex, cell_rows, parts_of, tables_of
from stablepop.outputs.note_rows import joined_notes, note_rows, reason_notes, source_note_rows
from stablepop.study.attempts import Attempts
from stablepop.study.baseline import BatchBaseline
from stablepop.study.batch import Batch, Shard
from stablepop.study.batching import Batching, by_case_form, case_numbers, groups
from stablepop.study.counted_classes import counted_classes
from stablepop.study.problems import Course
from stablepop.study.solve import solve
from stablepop.study.study import Study

# These say how a file was read. They belong in the report and `notes`, but would drown the `note` of `stable`.
_READING = (
    "columns_",
    "sex_from_title",
    "design_",
    "starts_from",
    "single_ages",
    "encoding_",
    "rows_chosen",
    "ages_overlap",
)


def keys(study: Study) -> list[str]:
    """Return the scenario's keys that this stage reads. Solving for a target reads those that define the target."""
    read = ["populations", "cases", "skips", "projection.rates", "projection.migration", "counting"]
    targets = {written.goal[0] for written in study.cases if written.unknowns}
    if targets:
        read += ["age_bounds", "measures", "wildlife_seed"]
    if RISK in targets:
        read += ["uncertainty", "projection.times"]
    return read


def _solved(study: Study, batch: Batch) -> tuple[Batch, RowNotes, Parts]:
    course = Course(study, batch)
    if course.whole.written.goal[0] == RISK and RISK not in study.scenario.measures:
        from stablepop.uncertainty.risk_target import solve_for_risk  # only the scenarios that use it wait for it

        solution = solve_for_risk(course)
    else:
        solution = solve(course)
    batch = replace(batch, numbers=course.whole.numbers_at(solution.value), unsolved=solution.unsolved)
    cells = Cells(solution.columns, [solution.labels], solution.sought[:, None])
    parts = {"solutions": cell_rows("solutions", batch.row, cells)} if study.wants("solutions") else {}
    return batch, solution.notes, parts


def _changed(study: Study, batch: Batch) -> tuple[Batch, RowNotes]:
    baseline = BatchBaseline(study, batch)
    schedule = baseline.schedule()
    rates, solved = schedule.lasting(), ~batch.unsolved
    notes = only_for(schedule.lasting_notes(), solved)
    for operation in study.case_of(batch).operations:
        caveats = rates.caveats(operation.kind, operation.action)
        if operation.action == "improve" and "until" not in operation.amounts:
            caveats.append(note("improves_for_ever"))
        notes += [(solved & baseline.applies(operation), each) for each in caveats]
    return replace(batch, rates=rates), notes


def _rates(study: Study, batch: Batch) -> Parts:
    if not study.wants("rates"):
        return {}
    ages, columns = batch.rates.inputs(batch.rates.opening(batch.counts))
    return parts_of(study, batch, {"rates": Cells(columns, [by_sex(batch.rates), by_class(batch.rates, ages)])})


def _loaded(study: Study, batch: Batch, read: RowNotes) -> tuple[Batch, Parts]:
    counted_classes(study, batch)
    batch, solving, parts = _solved(study, batch) if study.case_of(batch).unknowns else (batch, [], {})
    batch, changing = _changed(study, batch)
    notes = [*read, *solving, *changing]
    remarks = joined_notes([(rows, each) for rows, each in notes if not each.code.startswith(_READING)], batch.remarks)
    return replace(batch, remarks=remarks), parts | _rates(study, batch) | {"notes": note_rows(batch.row, notes)}


def _swept(study: Study, rows: Array) -> Iterator[Parts]:
    if not study.wants("cases"):
        return
    at = study.numbering.locate(rows)
    for some in groups(by_case_form(study, at.case)):
        if (written := study.cases[at.case[some[0]]]).sweeps:
            values = case_numbers(study, at.case[some], at.point[some])[:, list(map(written.column, written.sweeps))]
            cells = Cells({"value": values}, [{"parameter": [slot.label for slot in written.sweeps]}])
            yield {"cases": cell_rows("cases", rows[some], cells)}


def _entry_notes(study: Study, span: range) -> Iterator[Parts]:
    first_rows = study.numbering.first_row[:-1]
    for index in np.flatnonzero((first_rows >= span.start) & (first_rows < span.stop)).tolist():
        if notes := [*study.entries[index].notes, *([] if index else study.age_tables.notes())]:
            yield {"notes": source_note_rows(first_rows[index], notes)}


def _unreadable(study: Study, rows: Array) -> dict[int, str]:
    if not study.scenario.skips:
        return {}
    populations = zip(rows.tolist(), study.numbering.locate(rows).population.tolist(), strict=True)
    return {row: problem for row, index in populations if (problem := study.populations[index].problem)}


def loaded_rows(study: Study, rows: Array, attempts: Attempts) -> list[tuple[Batch, Parts]]:
    """Of readable populations. Those that fail are left to the `attempts`."""
    batching = Batching(study)

    def work(some: Array) -> list[tuple[Batch, Parts]]:
        return [_loaded(study, batch, notes) for batch, notes in batching.batches(some)]

    return [each for alike in batching.alike(rows) for done in attempts.each(alike, work) for each in done]


def load(study: Study, span: range, problems: Problems | None = None) -> tuple[Shard, Tables]:
    """The problems of all the shard's rows are raised together, or added to `problems` if that is given."""
    rows, attempts = np.arange(span.start, span.stop), Attempts(study, problems)
    unreadable = _unreadable(study, rows)
    loaded = loaded_rows(study, rows[~np.isin(rows, list(unreadable))], attempts)
    if problems is None:
        attempts.problems.raise_any()
    shard = Shard([batch for batch, _ in loaded], dict(sorted((unreadable | attempts.skipped).items())))
    skipped = {"notes": note_rows(*reason_notes("skipped", shard.skipped))}
    parts = [*_entry_notes(study, span), *_swept(study, rows), *(each for _, each in loaded), skipped]
    return shard, tables_of(study, parts)
