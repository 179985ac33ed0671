"""What to divide a column by: the user's `per`, or what its header says."""

import re
from collections.abc import Mapping, Sequence

from stablepop.errors import InputError
from stablepop.names import unaccented
from stablepop.sheets.cells import Cell, text_of
from stablepop.sheets.headers import MILLIONS, THOUSANDS, Header
from stablepop.sheets.layout import Layout

_COUNTS = ("count", "count_next", "exposure", "deaths", "births", "net_migrants")


def _scale_in_title(layout: Layout) -> float:
    """The UN's bulk files are in thousands, and do not say so."""
    title = unaccented(layout.title).lower()
    if re.search(THOUSANDS, title) or any(header.text == "LocID" for header in layout.headers):
        return 1e-3
    return 1e-6 if re.search(MILLIONS, title) else 1


def divisor(name: str, header: Header, cells: Sequence[Cell], layout: Layout, per: Mapping[str, float]) -> float:
    stated = header.per
    if name in per:
        return per[name]
    if stated == 100 and name == "fertility":
        raise InputError(
            f"'{header.text}' is in per cent, which may be shares of all births. Give rates, or add `per: "
            f"{{fertility: 100}}`."
        )
    if stated > 1 and name in _COUNTS and name != "deaths":
        raise InputError(f"'{header.text}' is not a number of individuals. Name what it is in `columns`.")
    if stated == 1 and name in ("count", "exposure") and (scale := _scale_in_title(layout)) != 1:
        raise InputError(
            f"the file suggests that '{header.text}' counts in units of {1 / scale:,.0f}. Add `per: "
            f"{{{name}: {scale:g}}}` if so, or `per: {{{name}: 1}}` if not."
        )
    if stated == 100 and any(text_of(cell).endswith("%") for cell in cells):
        return 1
    return 1 / stated if stated < 1 and name not in _COUNTS else stated  # a rate "× 1,000" is per 1,000
