"""A table with one header row, as columns of cells that can be named and chosen by."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from stablepop.errors import InputError, listing
from stablepop.names import caseless, did_you_mean, fold
from stablepop.sheets.cells import Grid, Row, text_of


@dataclass(frozen=True)
class Records:
    grid: Grid
    header: Row
    rows: list[Row]

    def find(self, *headers: str) -> int | None:
        """The column of the first of these that it has, whatever the case and punctuation."""
        own = [text_of(cell) for cell in self.header.cells]
        for match in (str, fold):
            known = list(map(match, own))
            if (found := next((match(each) for each in headers if match(each) in known), None)) is not None:
                return known.index(found)
        return None

    def column(self, header: str) -> int:
        if (found := self.find(header)) is None:
            own = [text_of(cell) for cell in self.header.cells]
            raise InputError(f"there is no column '{header}'.{did_you_mean(header, own)} It has {listing(own, 60)}.")
        return found

    def where(self, wanted: Mapping[str, Sequence[str]]) -> list[Row]:
        """The rows that have one of the wanted labels in each of these columns."""
        rows = self.rows
        for header, labels in wanted.items():
            column = self.column(header)
            texts = dict.fromkeys(text_of(row[column]) for row in self.rows)
            held = {caseless(text): text for text in texts}
            for label in (label for label in labels if caseless(label) not in held):
                hint = did_you_mean(label, list(held.values())[:5000])
                raise InputError(f"no row has '{label}' under '{header}'.{hint} It has {listing(held.values())}.")
            chosen = {text for text in texts if caseless(text) in set(map(caseless, labels))}
            rows = [row for row in rows if text_of(row[column]) in chosen]
        if not rows:
            raise InputError(
                "no row meets all of `where`. Loosen it." if wanted else "has no rows under its header. Add some."
            )
        return rows
