"""Notes on input that has no effect: columns that a kind of population cannot use, and keys with nothing to act on."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from stablepop.notes import Note, note
from stablepop.scenario.populations import TableFile
from stablepop.sheets import LongTable

WILDLIFE_COLUMNS = ("count_next", "duration", "sample_size")  # no table of people uses these
_KEYS_FOR_FILES = ("sheet", "range", "encoding")  # these mean nothing for a table that is typed in the scenario


def unused_quantity_notes(tables: Sequence[LongTable], unused: Collection[str]) -> list[Note]:
    """Return a note that names those of the `unused` quantities that the tables give, or none if they give none."""
    quantities = {name for table in tables for name in table.values if not np.isnan(table.columns[name]).all()}
    names = sorted(quantities.intersection(unused))
    return [note("quantities_unused", columns=", ".join(names))] if names else []


def with_unused_key_notes(tables: Sequence[LongTable], files: Sequence[TableFile]) -> list[LongTable]:
    """Return the tables, with a note on the first for each of their `files`' keys that had nothing to act on.

    A key that several files share need only act on one of them.
    """
    columns = {name for table in tables for name in table.columns}
    notes = []
    for file in files:
        notes += [note("key_unused", key="per", needs=name) for name in file.per if name not in columns]
        if file.holds and file.holds not in columns:
            notes.append(note("key_unused", key="holds", needs=file.holds))
        if not file.path:
            notes += [note("key_for_files", key=key) for key in _KEYS_FOR_FILES if getattr(file, key)]
    if not notes:
        return list(tables)
    return [replace(tables[0], notes=(*tables[0].notes, *dict.fromkeys(notes))), *tables[1:]]
