"""Preparing several tables of people to be read together, so that no figure is given twice for the same people."""

from collections.abc import Sequence

import polars as pl

from stablepop.errors import InputError
from stablepop.notes import Note, note
from stablepop.sheets import LongTable
from stablepop.sheets.accounts import OF_MOTHERS
from stablepop.sources.panels.exposure import Frames
from stablepop.sources.panels.schedules import KEYS

# The columns that can give each component, with the most direct first.
_COLUMNS_BY_COMPONENT = {
    "mortality": (
        "death_probability",
        "survivors",
        "survival",
        "death_rate",
        "deaths",
        "person_years",
        "life_expectancy",
    ),
    "fertility": OF_MOTHERS,
    "count": ("count",),
}


def units_of(tables: Sequence[LongTable]) -> dict[str, float]:
    """Return what each column of these tables was divided by, whether the user or its file said so."""
    return {name: unit for table in tables for name, unit in table.units.items()}


def origins_of_daughters(tables: Sequence[LongTable]) -> set[str]:
    """Return the origins of the tables whose fertility is headed as counting girls alone."""
    return {
        table.origin
        for table in tables
        if any(table_note.code == "fertility_of_daughters" for table_note in table.notes)
    }


def _most_direct_column(frame: pl.DataFrame, component: str) -> str | None:
    """Return the frame's column that gives mortality, fertility or counts most directly, if any does."""
    return next((name for name in _COLUMNS_BY_COMPONENT[component] if name in frame.columns), None)


def _contradicts(later_rows: pl.DataFrame, earlier_rows: pl.DataFrame, column: str) -> bool:
    """Return whether most of the later rows have the earlier rows' age groups, and a figure differs in one of them."""
    keys = [*KEYS, "age", "end"]
    pairs = later_rows.join(earlier_rows.select(*keys, earlier_value=column), on=keys, nulls_equal=True)
    return 2 * len(pairs) > len(later_rows) and bool((pairs[column] != pairs["earlier_value"]).any())


def without_duplicates(frames: Frames, file_names: Sequence[str]) -> tuple[list[tuple[str, pl.DataFrame]], list[Note]]:
    """Settle each case where two files give the same component for the same place, year and sex.

    If they give one column at different ages, the later file's rows move to the earlier file. If they contradict each
    other, they are refused. Otherwise a note says which file will not be used. `frames` pairs each file's origin with
    its rows, and is returned with the notes.
    """
    origins = [origin for origin, _ in frames]
    rows = [frame for _, frame in frames]
    notes = []
    for later in range(len(rows)):
        for earlier in range(later):
            shared_components = [
                component
                for component in _COLUMNS_BY_COMPONENT
                if _most_direct_column(rows[earlier], component) and _most_direct_column(rows[later], component)
            ]
            for component in shared_components:
                earlier_column = _most_direct_column(rows[earlier], component)
                later_column = _most_direct_column(rows[later], component)
                assert earlier_column and later_column
                earlier_rows = rows[earlier].drop_nulls(earlier_column)
                repeated_rows = rows[later].drop_nulls(later_column).join(earlier_rows, on=KEYS, how="semi")
                if repeated_rows.is_empty():
                    continue
                same_column = earlier_column == later_column
                if same_column and repeated_rows.join(earlier_rows, on=[*KEYS, "age"], how="semi").is_empty():
                    rows[earlier] = pl.concat([rows[earlier], repeated_rows], how="diagonal")
                    rows[later] = rows[later].join(repeated_rows, on=KEYS, how="anti")
                elif same_column and _contradicts(repeated_rows, earlier_rows, earlier_column):
                    raise InputError(
                        f"{origins[later]}: gives {earlier_column} for the same people as {origins[earlier]}, and they "
                        "differ. Give each file its `sex` or `year`, or keep one."
                    )
                elif earlier_column == "births" and later_column == "fertility":  # rates outrank counts of births
                    notes.append(
                        note("given_twice", file=file_names[earlier], column=earlier_column, other=file_names[later])
                    )
                else:
                    notes.append(
                        note("given_twice", file=file_names[later], column=later_column, other=file_names[earlier])
                    )
    return list(zip(origins, rows, strict=True)), notes
