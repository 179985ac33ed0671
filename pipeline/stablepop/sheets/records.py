"""A simple table with one header row and a record in each row, such as a list of matrices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from stablepop.errors import InputError, listing
from stablepop.names import caseless, did_you_mean, fold
from stablepop.sheets.cells import Grid, Row, text_of


@dataclass(frozen=True)
class Records:
    """The `rows` of a `grid` that lie under its `header` row. Columns are found by header, and rows by their labels."""

    grid: Grid
    header: Row
    rows: list[Row]

    @property
    def _header_texts(self) -> list[str]:
        return [text_of(cell) for cell in self.header.cells]

    def find(self, *headers: str) -> int | None:
        """Return the column of the first of these headers that the table has, or None.

        An exact match wins. Failing one, case and punctuation are ignored.
        """
        for simplify in (str, fold):
            present = list(map(simplify, self._header_texts))
            for header in map(simplify, headers):
                if header in present:
                    return present.index(header)
        return None

    def column(self, header: str) -> int:
        """Return the column under a header, or raise an input error that lists the headers."""
        column = self.find(header)
        if column is None:
            present = self._header_texts
            raise InputError(
                f"there is no column '{header}'.{did_you_mean(header, present)} It has {listing(present, 60)}."
            )
        return column

    def where(self, wanted: Mapping[str, Sequence[str]]) -> list[Row]:
        """Return the rows that have one of the wanted labels under each of these headers. Refuse if none does."""
        rows = self.rows
        for header, labels in wanted.items():
            column = self.column(header)
            texts = dict.fromkeys(text_of(row[column]) for row in self.rows)
            present = {caseless(text): text for text in texts}
            for label in labels:
                if caseless(label) not in present:
                    hint = did_you_mean(label, list(present.values())[:5000])
                    raise InputError(
                        f"no row has '{label}' under '{header}'.{hint} It has {listing(present.values())}."
                    )
            caseless_labels = set(map(caseless, labels))
            kept_texts = {text for text in texts if caseless(text) in caseless_labels}
            rows = [row for row in rows if text_of(row[column]) in kept_texts]
        if not rows:
            raise InputError(
                "no row meets all of `where`. Loosen it." if wanted else "has no rows under its header. Add some."
            )
        return rows
