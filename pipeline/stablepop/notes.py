"""Assumptions and reasons for null results, kept as codes so that a report can word them in any language."""

import json
from dataclasses import dataclass
from typing import Any

from stablepop.demography.arrays import Array

SKIPS = ("skipped", "projection_skipped")  # the codes of the notes on bad populations


@dataclass(frozen=True)
class Note:
    """`code` is a key under [note] in the language catalogues; `details` is JSON that fills its blanks."""

    code: str
    details: str = "{}"

    @property
    def values(self) -> dict[str, Any]:
        return json.loads(self.details)


RowNotes = list[tuple[Array, Note]]  # each note with a mask of the batch's rows that it concerns


def note(code: str, /, **values: str | float) -> Note:
    return Note(code, json.dumps(values, sort_keys=True, ensure_ascii=False))


def only_for(notes: RowNotes, marked: Array) -> RowNotes:
    """The same notes, for those of their rows that are `marked`."""
    return [(rows & marked, each) for rows, each in notes]
