"""A report's populations, each under the name that its reader knows."""

from collections import Counter

import polars as pl

from stablepop.report.wording import Wording, isolated
from stablepop.study.outline import Outline

_OF_ENTRIES = {
    "held_year": pl.Int64,
    "model": pl.String,
    "human": pl.Boolean,
    "given_unit": pl.String,
    "unit": pl.String,
    "units": pl.String,
    "random": pl.Boolean,
    "crowded": pl.Boolean,
    "future": pl.String,
}
_OF_EACH = {"population": pl.String, "year": pl.Int64, "country": pl.String, "entry": pl.Int64, "in_entry": pl.Int64}


def _names(outline: Outline, words: Wording) -> dict[str, str]:
    """A source's places in the report's language, with the user's label kept. No two may come to share a name."""
    places = {name: place for each in outline.entries for name, place in zip(each.names, each.places, strict=True)}
    names = {
        name: words.place(own, code) + name.removeprefix(own) if own else name for name, (own, code) in places.items()
    }
    uses = Counter([*names, *(new for name, new in names.items() if new != name)])
    return {name: isolated(new if uses[new] == 1 else name) for name, new in names.items()}


def populations_of(outline: Outline, words: Wording) -> pl.DataFrame:
    """A row for each population and year that could be read, with its `name`, and a `label` that no other has."""
    kinds, rows = [], []
    for number, entry in enumerate(outline.entries):
        units = entry.unit, words.unit(entry.unit), words.unit(entry.unit, 2)
        around = bool(entry.around and entry.around.is_random), bool(entry.around and entry.around.density)
        kinds.append((entry.rates_year, entry.model, entry.people, *units, *around, entry.future))
        own = enumerate(zip(entry.names, entry.years, entry.places, entry.readable, strict=True))
        rows += [(name, year, code, number, index) for index, (name, year, (_, code), readable) in own if readable]
    frame = pl.DataFrame(rows, _OF_EACH, orient="row")
    frame = frame.hstack(pl.DataFrame(kinds, _OF_ENTRIES, orient="row")[frame["entry"]]).with_row_index("order")
    name, dated = pl.col("population").replace(_names(outline, words)), pl.col("population").is_duplicated()
    return frame.with_columns(
        name=name,
        rates_year=pl.coalesce("held_year", "year"),
        label=pl.coalesce(pl.when(dated).then(pl.format("{}, {}", name, "year")), name),
    )
