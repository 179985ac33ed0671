"""Deciding what to divide a column's figures by: the user's `per`, or what its header, the title or a footnote says."""

import re
from collections.abc import Collection, Mapping

from stablepop.errors import InputError, SuggestedFix
from stablepop.sheets.headers import scale_mentioned, scale_stated
from stablepop.sheets.table import CellColumn, CellTable

COUNTS = ("count", "count_next", "exposure", "deaths", "births", "net_migrants")  # the quantities that are not rates
_FOOTNOTE_ON_UNITS = r"(?i)(?:magnitude =|units?:|(?:figures|numbers|data|values) (?:are )?(?=in )).*"
_LARGEST_COUNT = 1.2e10  # the world's population stays under it


def _divisor_of_counts(
    name: str, column: CellColumn, table: CellTable, all_names: Collection[str], largest: float
) -> float:
    """Return the scale that the title or a footnote states, if it can only be this column's. Ask if that is unsure."""
    if any(other.name == "LocID" for other in table.columns):
        stated = 1e-3  # the UN's bulk files are in thousands, and do not say so
    else:
        stated = scale_stated("\n".join([table.title, *re.findall(_FOOTNOTE_ON_UNITS, table.footer)]))
    is_only_count = set(all_names) & set(COUNTS) == {name} and "survivors" not in all_names
    has_unit_column = any(other.header.hint == "unit" for other in table.columns)
    if stated != 1 and is_only_count and not has_unit_column and largest / stated < _LARGEST_COUNT:
        return stated
    scale = min(stated, scale_mentioned(table.title))
    if scale == 1 or name not in ("count", "exposure"):
        return 1
    raise InputError(f"the file suggests that '{column.header.text}' counts in units of {1 / scale:,.0f}.").offering(
        SuggestedFix({"per": {name: scale}}, "if so"), SuggestedFix({"per": {name: 1}}, "if not")
    )


def divisor(
    name: str,
    column: CellColumn,
    table: CellTable,
    user_divisors: Mapping[str, float],
    publisher: str,
    all_names: Collection[str],
    largest: float,
) -> float:
    """Return what to divide a column of the quantity `name` by: 1000 for rates per 1,000, and 0.001 for thousands.

    `user_divisors` is the user's `per`. `all_names` are the table's quantities, and `largest` is the column's maximum.
    """
    if name in user_divisors:
        return user_divisors[name]
    header = column.header
    if header.per == 100 and name == "fertility":
        raise InputError(f"'{header.text}' is in per cent, which may be shares of all births.").offering(
            SuggestedFix({"per": {name: 100}}, "if they are rates"),
            otherwise="Name a column of rates or of births in `columns`.",
        )
    if header.per > 1 and name in COUNTS and name != "deaths":
        raise InputError(f"'{header.text}' is not a number of individuals. Name what it is in `columns`.")
    if header.per == 1 and name in COUNTS:
        return _divisor_of_counts(name, column, table, all_names, largest)
    if header.per == 1 and name == "fertility" and publisher == "un":
        return 1000  # the Data Portal's exports are per 1,000, and do not say so
    if header.per == 100 and any(text.endswith("%") for text in column.texts):
        return 1  # a cell such as 5% is already read as 0.05
    if header.per < 1 and name not in COUNTS:
        return 1 / header.per  # a rate "× 1,000" is per 1,000
    return header.per
