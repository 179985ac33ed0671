"""The table of a report's populations, each under the name that its reader knows."""

from collections import Counter
from typing import Any

import polars as pl

from stablepop.report.wording import Wording, isolated
from stablepop.study.summaries import EntrySummary, StudySummary

# An entry is one item under a scenario's `populations`, and may hold many populations.
_POPULATION_COLUMNS = {
    "population": pl.String,  # the name in the result tables
    "year": pl.Int64,  # the base year, if there is one
    "country": pl.String,  # a two-letter code, or empty
    "entry": pl.Int64,  # the index of its entry
    "in_entry": pl.Int64,  # its index among that entry's populations
}
_ENTRY_COLUMNS = {
    "held_year": pl.Int64,  # the year of its rates, where the entry names one
    "model": pl.String,
    "human": pl.Boolean,
    "given_unit": pl.String,  # the unit of time, as the user wrote it
    "unit": pl.String,  # that unit in the report's language, in the singular
    "units": pl.String,  # and in the plural
    "random": pl.Boolean,  # whether its environment is random
    "crowded": pl.Boolean,  # whether its rates depend on density
    "future": pl.String,  # where its future rates come from: "source", "borrowed" or empty
}


def _display_names(entries: list[EntrySummary], words: Wording) -> dict[str, str]:
    """Map each population's name to one with its place translated, and with any label of the user's kept.

    A name stays untranslated if two populations would otherwise come to share one.
    """
    translations = {}
    for entry in entries:
        for name, (place, country) in zip(entry.names, entry.places, strict=True):
            translations[name] = words.place(place, country) + name.removeprefix(place) if place else name
    uses = Counter(list(translations))
    uses.update(translated for name, translated in translations.items() if translated != name)
    return {name: isolated(translated if uses[translated] == 1 else name) for name, translated in translations.items()}


def _entry_row(entry: EntrySummary, words: Wording) -> dict[str, Any]:
    """Return what all the populations of an entry share."""
    ecology = entry.ecology
    return {
        "held_year": entry.rates_year,
        "model": entry.model,
        "human": entry.people,
        "given_unit": entry.unit,
        "unit": words.unit(entry.unit),
        "units": words.unit(entry.unit, 2),
        "random": bool(ecology and ecology.is_random),
        "crowded": bool(ecology and ecology.density),
        "future": entry.future,
    }


def populations_of(entry_summaries: StudySummary, words: Wording) -> pl.DataFrame:
    """Return a row for each population and base year that could be read.

    Besides the columns listed above, a row has its `order` in the scenario, the `rates_year` that its rates are
    from, its `name` for the reader, and a `label`: the name, with the year if that is needed to make it unique.
    """
    entries = entry_summaries.entries
    rows = []
    for entry_index, entry in enumerate(entries):
        members = zip(entry.names, entry.years, entry.places, entry.readable, strict=True)
        for index, (name, year, (_, country), is_readable) in enumerate(members):
            if is_readable:
                rows.append((name, year, country, entry_index, index))
    populations = pl.DataFrame(rows, _POPULATION_COLUMNS, orient="row")
    entry_rows = pl.DataFrame([_entry_row(entry, words) for entry in entries], _ENTRY_COLUMNS)
    populations = populations.hstack(entry_rows[populations["entry"]]).with_row_index("order")
    display_name = pl.col("population").replace(_display_names(entries, words))
    name_with_year = pl.when(pl.col("population").is_duplicated()).then(pl.format("{}, {}", display_name, "year"))
    return populations.with_columns(
        name=display_name,
        rates_year=pl.coalesce("held_year", "year"),
        label=pl.coalesce(name_with_year, display_name),
    )
