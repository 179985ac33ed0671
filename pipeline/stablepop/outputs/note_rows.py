"""Notes as rows of the `notes` table, and as the text of a row's `note`."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from stablepop.demography.arrays import Array
from stablepop.language import words
from stablepop.notes import Note, RowNotes, note
from stablepop.outputs.frames import Part


def _columns(notes: Sequence[Note]) -> pl.DataFrame:
    columns = {
        "note_code": [each.code for each in notes],
        "details": [each.details for each in notes],
        "note": [words("en").note(each) for each in notes],
    }
    return pl.DataFrame({name: pl.Series(texts, dtype=pl.String) for name, texts in columns.items()})


def _by_note(notes: RowNotes) -> dict[Note, Array]:
    """The positions that each note concerns, the notes in a fixed order. They are given as a mask or as numbers."""
    found: dict[Note, Array] = {}
    for rows, each in notes:
        positions = np.flatnonzero(rows) if rows.dtype == bool else rows
        if positions.size:
            found[each] = np.union1d(found[each], positions) if each in found else positions
    return dict(sorted(found.items(), key=lambda pair: (pair[0].code, pair[0].details)))


def note_rows(row_numbers: Array, notes: RowNotes) -> Part:
    if not (found := _by_note(notes)):
        return Part(np.zeros(0, np.uint32), pl.DataFrame())
    which = np.repeat(np.arange(len(found)), [len(positions) for positions in found.values()])
    return Part(row_numbers[np.concatenate(list(found.values()))].astype(np.uint32), _columns(list(found))[which])


def source_note_rows(first_row: int, notes: Sequence[Note]) -> Part:
    """Notes on a whole entry, which have no keys."""
    return Part(np.full(len(notes), first_row, np.uint32), _columns(notes), keyless=True)


def reason_notes(code: str, reasons: Mapping[int, str]) -> tuple[Array, RowNotes]:
    """The numbers of rows that were skipped, and their reasons as notes."""
    positions: dict[str, list[int]] = {}
    for position, reason in enumerate(reasons.values()):
        positions.setdefault(reason, []).append(position)
    return np.array(list(reasons), int), [(np.array(each), note(code, reason=why)) for why, each in positions.items()]


def joined_notes(notes: RowNotes, before: Array) -> Array:
    """Each row's notes in English, after the text that it already has."""
    joined = before.copy()
    for each, positions in _by_note(notes).items():
        text, earlier = words("en").note(each), joined[positions].tolist()
        longer = {told: f"{told} {text}".lstrip() for told in set(earlier)}
        joined[positions] = np.array([longer[told] for told in earlier], object)
    return joined


def not_yet_told(notes: RowNotes, remarks: Array) -> RowNotes:
    """The notes, without the rows whose remarks already hold them."""
    texts = ((rows, each, words("en").note(each)) for rows, each in notes if rows.any())
    return [(rows & np.array([text not in told for told in remarks]), each) for rows, each, text in texts]
