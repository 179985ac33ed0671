"""What to divide a column by: the user's `per`, or what its header or the title says."""

import re
from collections.abc import Collection, Mapping

from stablepop.errors import InputError, Mend
from stablepop.sheets.headers import scale_mentioned
from stablepop.sheets.table import Column, Table

COUNTS = ("count", "count_next", "exposure", "deaths", "births", "net_migrants")
_LARGEST_COUNT = 1.2e10  # the world's population stays under it


def _scale_in_title(table: Table) -> float:
    """Return the unit of the counts, if the title or the footer gives one. The UN's bulk files are in thousands."""
    if any(column.name == "LocID" for column in table.columns):
        return 1e-3
    return scale_mentioned("\n".join([table.title, *re.findall(r"Magnitude = \w+", table.footer)]))


def _scale_of_counts(name: str, column: Column, table: Table, names: Collection[str], largest: float) -> float:
    """Return the title's unit if it can only be this column's, and ask if it may be another's."""
    scale = _scale_in_title(table)
    if scale == 1:
        return 1
    is_alone = set(names) & set(COUNTS) == {name} and "survivors" not in names
    if is_alone and largest / scale < _LARGEST_COUNT:
        return scale
    if name not in ("count", "exposure"):
        return 1
    raise InputError(f"the file suggests that '{column.header.text}' counts in units of {1 / scale:,.0f}.").offering(
        Mend({"per": {name: scale}}, "if so"), Mend({"per": {name: 1}}, "if not")
    )


def divisor(
    name: str,
    column: Column,
    table: Table,
    per: Mapping[str, float],
    publisher: str,
    names: Collection[str],
    largest: float,
) -> float:
    """Return what to divide a column by. `names` are those of all the table's figures, and `largest` is its own."""
    header, stated = column.header, column.header.per
    if name in per:
        return per[name]
    if stated == 100 and name == "fertility":
        raise InputError(f"'{header.text}' is in per cent, which may be shares of all births.").offering(
            Mend({"per": {name: 100}}, "if they are rates"),
            otherwise="Name a column of rates or of births in `columns`.",
        )
    if stated > 1 and name in COUNTS and name != "deaths":
        raise InputError(f"'{header.text}' is not a number of individuals. Name what it is in `columns`.")
    if stated == 1 and name in COUNTS:
        return _scale_of_counts(name, column, table, names, largest)
    if stated == 1 and name == "fertility" and publisher == "un":
        return 1000  # the Data Portal's exports do not say so
    if stated == 100 and any(text.endswith("%") for text in column.texts):
        return 1
    return 1 / stated if stated < 1 and name not in COUNTS else stated  # a rate "× 1,000" is per 1,000
