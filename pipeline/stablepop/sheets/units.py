"""What to divide a column by: the user's `per`, or what its header says."""

import re
from collections.abc import Mapping

from stablepop.errors import InputError, Mend
from stablepop.names import unaccented
from stablepop.sheets.headers import MILLIONS, THOUSANDS
from stablepop.sheets.table import Column, Table

COUNTS = ("count", "count_next", "exposure", "deaths", "births", "net_migrants")


def _scale_in_title(table: Table) -> float:
    """The UN's bulk files are in thousands, and do not say so."""
    title = unaccented(" ".join([table.title, *re.findall(r"Magnitude = \w+", table.footer)])).lower()
    if re.search(THOUSANDS, title) or any(column.name == "LocID" for column in table.columns):
        return 1e-3
    return 1e-6 if re.search(MILLIONS, title) else 1


def divisor(name: str, column: Column, table: Table, per: Mapping[str, float], publisher: str) -> float:
    header, stated = column.header, column.header.per
    if name in per:
        return per[name]
    if stated == 100 and name == "fertility":
        raise InputError(f"'{header.text}' is in per cent, which may be shares of all births.").offering(
            Mend({"per": {name: 100}}, "if they are rates"), otherwise="Give rates."
        )
    if stated > 1 and name in COUNTS and name != "deaths":
        raise InputError(f"'{header.text}' is not a number of individuals. Name what it is in `columns`.")
    if stated == 1 and name in ("count", "exposure") and (scale := _scale_in_title(table)) != 1:
        raise InputError(f"the file suggests that '{header.text}' counts in units of {1 / scale:,.0f}.").offering(
            Mend({"per": {name: scale}}, "if so"), Mend({"per": {name: 1}}, "if not")
        )
    if stated == 1 and name == "fertility" and publisher == "un":
        return 1000  # the Data Portal's exports do not say so
    if stated == 100 and any(text.endswith("%") for text in column.texts):
        return 1
    return 1 / stated if stated < 1 and name not in COUNTS else stated  # a rate "× 1,000" is per 1,000
