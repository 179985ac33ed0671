"""Writing notes into results: as rows of the `notes` table, and as English text in the `note` column of other tables.

`RowNotes` pairs each note with the rows of a batch that it concerns.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from stablepop.demography.arrays import Array
from stablepop.language import words
from stablepop.notes import Note, RowNotes, note
from stablepop.results.frames import TableRows


def _in_english(row_note: Note) -> str:
    return words("en").note(row_note)


def _note_columns(notes: Sequence[Note]) -> pl.DataFrame:
    """Return a row for each note, with its code, its details and its English text."""
    columns = {
        "note_code": [row_note.code for row_note in notes],
        "details": [row_note.details for row_note in notes],
        "note": [_in_english(row_note) for row_note in notes],
    }
    return pl.DataFrame({name: pl.Series(texts, dtype=pl.String) for name, texts in columns.items()})


def _positions_by_note(notes: RowNotes) -> dict[Note, Array]:
    """Return the positions in the batch that each distinct note concerns, sorted by the note's code and details.

    A note's rows may come as a mask or as positions. A note that concerns no row is left out.
    """
    positions_by_note: dict[Note, Array] = {}
    for rows, row_note in notes:
        positions = np.flatnonzero(rows) if rows.dtype == bool else rows
        if not positions.size:
            continue
        if row_note in positions_by_note:
            positions = np.union1d(positions_by_note[row_note], positions)
        positions_by_note[row_note] = positions
    in_order = sorted(positions_by_note, key=lambda row_note: (row_note.code, row_note.details))
    return {row_note: positions_by_note[row_note] for row_note in in_order}


def note_rows(row_numbers: Array, notes: RowNotes) -> TableRows:
    """Return a row of the `notes` table for each note and each population-case that it concerns.

    `row_numbers` is (row,), and has the number of each population-case in the scenario.
    """
    positions_by_note = _positions_by_note(notes)
    if not positions_by_note:
        return TableRows(np.zeros(0, np.uint32), pl.DataFrame())
    positions = list(positions_by_note.values())
    note_indices = np.repeat(np.arange(len(positions)), [len(of_note) for of_note in positions])
    frame = _note_columns(list(positions_by_note))[note_indices]
    return TableRows(row_numbers[np.concatenate(positions)].astype(np.uint32), frame)


def entry_note_rows(first_row: int, notes: Sequence[Note]) -> TableRows:
    """Return rows of the `notes` table for notes on a whole entry, such as on how its source was read.

    They name no population or case. They are placed with the population-case numbered `first_row`.
    """
    return TableRows(np.full(len(notes), first_row, np.uint32), _note_columns(notes), keyless=True)


def reason_notes(code: str, reasons: Mapping[int, str]) -> tuple[Array, RowNotes]:
    """Turn the reasons for which population-cases were skipped, by their numbers, into notes with this code.

    Return the numbers and the notes, as `note_rows` takes them.
    """
    positions_by_reason: dict[str, list[int]] = {}
    for position, reason in enumerate(reasons.values()):
        positions_by_reason.setdefault(reason, []).append(position)
    notes = [(np.array(positions), note(code, reason=reason)) for reason, positions in positions_by_reason.items()]
    return np.array(list(reasons), int), notes


def append_note_texts(notes: RowNotes, before: Array) -> Array:
    """Return a (row,) array of each row's text in `before`, followed by its notes in English."""
    joined = before.copy()
    for row_note, positions in _positions_by_note(notes).items():
        addition = _in_english(row_note)
        texts = joined[positions].tolist()
        # Many rows have the same text, so each distinct one is extended once.
        extended = {text: f"{text} {addition}".lstrip() for text in set(texts)}
        joined[positions] = np.array([extended[text] for text in texts], object)
    return joined


def without_repeated_notes(notes: RowNotes, note_texts: Array) -> RowNotes:
    """Return the notes, each without the rows whose text in the (row,) `note_texts` already contains it."""
    new_notes: RowNotes = []
    for rows, row_note in notes:
        if rows.any():
            english = _in_english(row_note)
            is_new = np.array([english not in text for text in note_texts])
            new_notes.append((rows & is_new, row_note))
    return new_notes
