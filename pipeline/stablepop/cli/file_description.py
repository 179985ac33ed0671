"""What `stablepop inspect` prints about one file: how its columns were read, what it holds, its sums and its notes."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from stablepop.cli.terminal import aligned
from stablepop.demography.arrays import Array
from stablepop.errors import listing
from stablepop.language import words
from stablepop.notes import WARNINGS
from stablepop.sheets.labels import UNKNOWN
from stablepop.sheets.long_table import LongTable, numbered
from stablepop.sources.source import years_listed
from stablepop.study.inspection import InspectedFile

MOST_ROWS = 12  # of a list of places, years or populations that `inspect` prints
_MOST_LISTED = 8  # places or age groups in one line
_NOUN_OF_SUM = {"count": "people", "exposure": "years of exposure", "deaths": "deaths", "births": "births"}
_NOTES_ON_COLUMNS = ("columns_read", "columns_unused")  # these notes repeat the table of columns


def _column_rows(file: InspectedFile) -> Iterator[list[str]]:
    """Yield the position and header of each of a file's columns, and what it was read as."""
    reader = file.reader
    for column in reader.table.columns:
        meaning = reader.quantities.get(column) or column.meaning
        is_added_by_reader = meaning == "age" and column.texts == ["Total"]  # to a table that has no ages
        if is_added_by_reader or not any(column.texts):
            continue
        if column in reader.quantities:
            divisor = reader.divisors[column]
            if divisor != 1:
                meaning = f"{meaning} (× {1 / divisor:g})"
            if column.header.sex:
                meaning = f"{meaning}, {column.header.sex}"
        if meaning is None or meaning == "label":
            meaning = "not used"
        # A column may have been gathered from several of the file's, or made from the headings of its sections.
        position = "several" if column.gathered else str(column.position or "headings")
        yield [position, column.header.text, meaning]


def _age_group_label(age: float, end: float) -> str:
    if end == np.inf:
        return f"{age:g}+"
    return f"{age:g}-{end - 1:g}" if end > age + 1 else f"{age:g}"


def _age_groups(table: LongTable) -> str:
    """Return a short list of a table's age groups. One whose end is not stated is shown by its first age."""
    ages = table.columns["age"]
    ends = np.where(np.isnan(table.columns["end"]), ages, table.columns["end"])
    groups = sorted(set(zip(ages.tolist(), ends.tolist(), strict=True)))
    return listing((_age_group_label(age, end) for age, end in groups), _MOST_LISTED)


def _content_rows(file: InspectedFile) -> Iterator[list[str]]:
    """Yield a heading and a list for each of a file's places, years, sexes and ages, and the tally of its figures."""
    all_rows = file.all_rows
    if places := all_rows.distinct("population"):
        yield ["places", f"{len(places):,}: {listing(places, _MOST_LISTED)}"]
    years = sorted(all_rows.distinct("year"))
    if not years and all_rows.year:
        years = [all_rows.year]
    if years:
        yield ["years", years_listed(years)]
    age_lists = [text for text in dict.fromkeys(map(_age_groups, file.tables)) if text]
    if age_lists:
        yield ["sexes", listing(sex or "not stated" for sex in all_rows.distinct("sex"))]
    for text in age_lists:
        yield ["ages", text]
    tally = {"used": sum(table.figure_count for table in file.tables), **file.tables[0].unused_figures}
    yield ["figures", "; ".join(f"{count:,} {reason}" for reason, count in tally.items() if count)]


class _SumBySex(NamedTuple):
    """The sum of a column over `everyone`, each counted once, and over those who are `female`. It is NaN if unknown."""

    everyone: float
    female: float


def _column_sum(table: LongTable, column: str, is_chosen: Array) -> _SumBySex:
    """Return the sum of a column over the chosen rows, which may hold each sex, both sexes together, or all three."""
    sexes = table.columns["sex"][is_chosen]
    values = table.columns[column][is_chosen]
    sexes_with_figures = set(sexes[~np.isnan(values)].tolist())
    by_sex = {sex: np.nansum(values[sexes == sex]) for sex in sexes_with_figures}
    if "female" in by_sex and "male" in by_sex:
        everyone = by_sex["female"] + by_sex["male"]
    else:
        everyone = max(by_sex.values(), default=np.nan)  # both sexes together, or else the only sex
    return _SumBySex(everyone, by_sex.get("female", np.nan))


def _sums_in_words(table: LongTable, is_chosen: Array, all_rows: LongTable, is_of_unknown_age: Array) -> Iterator[str]:
    """Yield a text like "1,200 people (610 female)" for each column of `table` that can be summed over chosen rows.

    People of unknown age have no row of their own in `table`, so they are counted in the file's `all_rows`.
    """
    if "survivors" in table.values:  # a life table's deaths are not counts of real people
        return
    for column, noun in _NOUN_OF_SUM.items():
        if column not in table.values:
            continue
        total = _column_sum(table, column, is_chosen)
        if np.isnan(total.everyone):
            continue
        details = []
        if total.female < total.everyone:
            details.append(f"{total.female:,.0f} female")
        if column in all_rows.values:
            of_unknown_age = _column_sum(all_rows, column, is_of_unknown_age).everyone
            if of_unknown_age > 0:
                details.append(f"{of_unknown_age:,.0f} of unknown age")
        text = f"{total.everyone:,.0f} {noun}"
        yield f"{text} ({', '.join(details)})" if details else text


def _first_year(entry: dict[str, Any]) -> int | None:
    """Return the first year that an item of a scenario's `populations` asks for, if any."""
    if "year" in entry:
        return entry["year"]
    return next(iter(entry.get("years", [])), None)


def _sum_rows(file: InspectedFile, year: int | None) -> Iterator[list[str]]:
    """Yield a heading and the sums for each place and year. If they are too many, only this `year`'s are shown."""
    sums: dict[tuple[Any, ...], list[str]] = {}
    for table in file.tables:
        keys = [key for key in ("population", "year") if key in table.columns]
        group_of_row = numbered(table.columns, keys)
        _, first_rows = np.unique(group_of_row, return_index=True)
        if len(first_rows) > MOST_ROWS and "year" in table.columns:
            first_rows = first_rows[table.columns["year"][first_rows] == year]
        for row in first_rows[:MOST_ROWS].tolist():
            place_and_year = tuple(table.columns[key][row] for key in keys)
            is_of_unknown_age = file.all_rows.columns["age"] == UNKNOWN
            for key, value in zip(keys, place_and_year, strict=True):
                is_of_unknown_age &= file.all_rows.columns[key] == value
            for text in _sums_in_words(table, group_of_row == group_of_row[row], file.all_rows, is_of_unknown_age):
                sums.setdefault(place_and_year, []).append(text)
    for place_and_year, texts in sums.items():
        yield [", ".join(map(str, place_and_year)) or "in all", "; ".join(texts)]


def _note_lines(table: LongTable) -> Iterator[str]:
    """Yield the notes on a whole table, and then the warnings on some of its places and years."""
    english = words("en")
    for note in table.notes:
        if note.code not in _NOTES_ON_COLUMNS:
            severity = "warning" if note.code in WARNINGS else "note"
            yield f"  {severity}: {english.note(note)}"
    for place_and_year, notes in list(table.notes_by_place_and_year.items())[:MOST_ROWS]:
        about = ", ".join(str(part) for part in place_and_year if part is not None)
        prefix = f"{about}: " if about else ""
        for note in notes:
            yield f"  warning: {prefix}{english.note(note)}"


def describe_file(file: InspectedFile, entry: dict[str, Any]) -> Iterator[str]:
    """Yield the lines that describe a file. `entry` is the item of a scenario that reads it, with its `model`."""
    yield file.all_rows.origin
    yield from aligned([["column", "header", "read as"], *_column_rows(file)])
    yield ""
    rows = list(_content_rows(file))
    if entry["model"] == "human":
        rows += _sum_rows(file, _first_year(entry))
    yield from aligned(rows)
    yield from _note_lines(file.tables[0])
    yield ""
