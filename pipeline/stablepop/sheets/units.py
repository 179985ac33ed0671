"""What to divide a column by: the user's `per`, or what its header or the title says."""

import re
from collections.abc import Collection, Mapping

from stablepop.errors import InputError, Mend
from stablepop.sheets.headers import scale_mentioned, scale_stated
from stablepop.sheets.table import CellColumn, CellTable

COUNTS = ("count", "count_next", "exposure", "deaths", "births", "net_migrants")
_FOOTNOTE_OF_UNITS = r"(?i)(?:magnitude =|units?:|(?:figures|numbers|data|values) (?:are )?(?=in )).*"
_LARGEST_COUNT = 1.2e10  # the world's population stays under it


def _scale_of_counts(name: str, column: CellColumn, table: CellTable, names: Collection[str], largest: float) -> float:
    """Return the unit that the title or a footnote states, if it can only be this column's. Ask if it may be another's.

    The UN's bulk files are in thousands, and do not say so.
    """
    footnotes = re.findall(_FOOTNOTE_OF_UNITS, table.footer)
    stated = scale_stated("\n".join([table.title, *footnotes]))
    if any(each.name == "LocID" for each in table.columns):
        stated = 1e-3
    is_alone = set(names) & set(COUNTS) == {name} and "survivors" not in names
    has_own_unit = any(each.header.hint == "unit" for each in table.columns)
    if stated != 1 and is_alone and not has_own_unit and largest / stated < _LARGEST_COUNT:
        return stated
    scale = min(stated, scale_mentioned(table.title))
    if scale == 1 or name not in ("count", "exposure"):
        return 1
    raise InputError(f"the file suggests that '{column.header.text}' counts in units of {1 / scale:,.0f}.").offering(
        Mend({"per": {name: scale}}, "if so"), Mend({"per": {name: 1}}, "if not")
    )


def divisor(
    name: str,
    column: CellColumn,
    table: CellTable,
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
