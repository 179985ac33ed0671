"""`stablepop inspect`: what is read as what in a file, what is left out, and the YAML that reads it."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from stablepop import api
from stablepop.cli.terminal import BAD_INPUT, print_error
from stablepop.errors import InputError, listing
from stablepop.language import words
from stablepop.mending import as_yaml
from stablepop.names import one_line
from stablepop.notes import WARNINGS
from stablepop.scenario.document import parsed_text
from stablepop.scenario.populations import Cells
from stablepop.sheets.cells import Grid, text_of
from stablepop.sheets.labels import UNKNOWN
from stablepop.sheets.long_table import Found, numbered
from stablepop.sheets.opening import search
from stablepop.sources import locate
from stablepop.sources.source import years_listed
from stablepop.study.inspection import STAND_IN, Inspection, Read, inspect_files

_MOST_ROWS, _MOST_COLUMNS, _WIDEST = 12, 12, 48
_IN_WORDS = {"count": "people", "exposure": "years of exposure", "deaths": "deaths", "births": "births"}
_SHOWN_ABOVE = ("columns_read", "columns_unused")


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    rows = [
        [cell if len(cell) <= _WIDEST else f"{cell[: _WIDEST - 1]}…" for cell in row[:-1]] + [row[-1]] for row in rows
    ]
    widths = [max(len(row[i]) for row in rows if i < len(row)) for i in range(max(map(len, rows), default=0))]
    return (
        "  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=False)).rstrip() for row in rows
    )


def _columns(read: Read) -> Iterator[list[str]]:
    reader = read.reader
    for column in reader.table.columns:
        meaning = reader.values.get(column) or column.meaning
        place = "several" if column.gathered else str(column.position or "headings")
        if column in reader.values and (per := reader.divisors[column]) != 1:
            meaning = f"{meaning} (× {1 / per:g})"
        sex = f", {column.header.sex}" if column in reader.values and column.header.sex else ""
        if any(column.texts) and not (meaning == "age" and column.texts == ["Total"]):
            yield [place, column.header.text, f"{meaning}{sex}" if meaning not in (None, "label") else "not used"]


def _age_group(age: float, end: float) -> str:
    if end < 0:
        return f"{age:g}+"
    return f"{age:g}-{end - 1:g}" if end > age + 1 else f"{age:g}"


def _ages(table: Found) -> str:
    ends = np.nan_to_num(table.columns["end"], nan=0, posinf=-1)
    groups = sorted(set(zip(table.columns["age"].tolist(), ends.tolist(), strict=True)))
    return listing((_age_group(age, end) for age, end in groups), 8)


def _contents(read: Read) -> Iterator[list[str]]:
    found = read.found
    if places := found.distinct("population"):
        yield ["places", f"{len(places):,}: {listing(places, 8)}"]
    if years := sorted(found.distinct("year")) or list(filter(None, [found.year])):
        yield ["years", years_listed(years)]
    if ages := [["ages", each] for each in dict.fromkeys(map(_ages, read.tables)) if each]:
        yield from (["sexes", listing(each or "not stated" for each in found.distinct("sex"))], *ages)
    tally = {"used": sum(each.figures for each in read.tables), **read.tables[0].aside}
    yield ["figures", "; ".join(f"{count:,} {reason}" for reason, count in tally.items() if count)]


def _sum_of(table: Found, name: str, rows: Any) -> tuple[float, float]:
    """Of everyone, each counted once, and of females."""
    sexes, values = table.columns["sex"][rows], table.columns[name][rows]
    by_sex = {sex: np.nansum(values[sexes == sex]) for sex in set(sexes[~np.isnan(values)].tolist())}
    apart = [by_sex[sex] for sex in ("female", "male") if sex in by_sex]
    return sum(apart) if len(apart) == 2 else max(by_sex.values(), default=np.nan), by_sex.get("female", np.nan)


def _sums_in_words(table: Found, rows: Any, found: Found, of_unknown_age: Any) -> Iterator[str]:
    """`rows` are some of the table's, and `of_unknown_age` some of all that was `found`."""
    for name, noun in _IN_WORDS.items():
        if name not in table.values or "survivors" in table.values:
            continue
        everyone, female = _sum_of(table, name, rows)
        unknown = _sum_of(found, name, of_unknown_age)[0] if name in found.values else 0
        parts = [f"{female:,.0f} female"] if female < everyone else []
        parts += [f"{unknown:,.0f} of unknown age"] if unknown > 0 else []
        if not np.isnan(everyone):
            yield f"{everyone:,.0f} {noun}" + (f" ({', '.join(parts)})" if parts else "")


def _sums(read: Read, wanted: dict[str, Any]) -> Iterator[list[str]]:
    """For each place and year; of many, for the year of the scenario."""
    said: dict[tuple[Any, ...], list[str]] = {}
    for table in read.tables:
        groups = numbered(table.columns, ("population", "year"))
        first = np.unique(groups, return_index=True)[1]
        if len(first) > _MOST_ROWS and "year" in table.columns:
            first = first[table.columns["year"][first] == wanted.get("year", [*wanted.get("years", []), None][0])]
        keys = [key for key in ("population", "year") if key in table.columns]
        for row in first[:_MOST_ROWS].tolist():
            whose = tuple(table.columns[key][row] for key in keys)
            of_unknown_age = read.found.columns["age"] == UNKNOWN
            for key, value in zip(keys, whose, strict=True):
                of_unknown_age &= read.found.columns[key] == value
            for text in _sums_in_words(table, groups == groups[row], read.found, of_unknown_age):
                said.setdefault(whose, []).append(text)
    return ([", ".join(map(str, whose)) or "in all", "; ".join(each)] for whose, each in said.items())


def _of_file(read: Read, population: dict[str, Any]) -> Iterator[str]:
    yield read.found.origin
    yield from _aligned([["column", "header", "read as"], *_columns(read)])
    yield ""
    yield from _aligned([*_contents(read), *(_sums(read, population) if population["model"] == "human" else ())])
    notes = [each for each in read.tables[0].notes if each.code not in _SHOWN_ABOVE]
    yield from (f"  {'warning' if each.code in WARNINGS else 'note'}: {words('en').note(each)}" for each in notes)
    for whose, remarks in list(read.tables[0].remarks.items())[:_MOST_ROWS]:
        about = ", ".join(str(each) for each in whose if each is not None)
        yield from (f"  warning: {about}{': ' * bool(about)}{words('en').note(each)}" for each in remarks)
    yield ""


def _figures(inspection: Inspection) -> Iterator[str]:
    """What the scenario gives of its own, and not borrowed."""
    results = api.results_of(inspection.study())
    codes = set(results.notes["note_code"])
    names = [] if "borrowed_fertility" in codes else ["tfr"]
    names += [] if "borrowed_mortality" in codes else ["e0_female", "e0_male", "e0"]
    names = names if inspection.model == "human" else ["lambda", "nrr"]
    names = [
        name
        for name in names
        if results.stable[name].count() and (name != "e0" or not results.stable["e0_female"].count())
    ]
    if names:
        stable = results.stable.filter(pl.any_horizontal(pl.col(names).is_not_null())).head(_MOST_ROWS)
        rows = stable.select("population", "year", *names).iter_rows()
        shown = [
            [name, str(year or ""), *("" if each is None else f"{each:.7g}" for each in figures)]
            for name, year, *figures in rows
        ]
        yield from ("It gives:", *_aligned([["population", "year", *names], *shown]), "")
    told = {words("en").note(each) for file in inspection.files for each in file.tables[0].notes}
    others = results.notes.filter(~pl.col("note_code").str.starts_with("borrowed_"), ~pl.col("note").is_in(list(told)))
    others = others.unique("note", maintain_order=True).with_columns(warns=pl.col("note_code").is_in(WARNINGS))
    shown_first = others.sort("warns", descending=True, maintain_order=True).head(_MOST_ROWS)
    for name, text, warns in shown_first.select("population", "note", "warns").iter_rows():
        whose = f"{name}: " if warns and name and len(results.stable) > 1 else ""
        yield f"{'warning' if warns else 'note'}: {whose}{text}"
    if len(others):
        yield ""


def _yaml(inspection: Inspection) -> Iterator[str]:
    yield "populations:"
    for index, (key, value) in enumerate(inspection.population.items()):
        stands_in = key == "borrow" and value == {"location": STAND_IN}
        remark = "  # for the rates that the file lacks: name your own country" * stands_in
        yield f"  {'  ' if index else '- '}{as_yaml({key: value})[1:-1]}{remark}"
    yield from ["bad_populations: skip"] * inspection.skips


def _first_rows(path: Path, keys: dict[str, Any]) -> Iterator[str]:
    """Of a file that is refused, with the positions that `columns` and `range` take."""
    with suppress(InputError, ValueError):
        cells = Cells.model_validate({key: value for key, value in keys.items() if key in Cells.model_fields})

        def of_several_columns(sheet: object) -> Grid | None:
            return sheet if isinstance(sheet, Grid) and any(len(row.cells) > 1 for row in sheet.rows[1:]) else None

        rows = search(path, cells, [of_several_columns], "").found[0].rows[:_MOST_ROWS]
        width = min(max(len(row.cells) for row in rows), _MOST_COLUMNS)
        shown = [[str(row.line), *(text_of(row[column])[:20] for column in range(width))] for row in rows]
        yield from (f"{path} begins:", *_aligned([["", *map(str, range(1, width + 1))], *shown]), "")


def _of_known_format(path: Path) -> Iterator[str]:
    source = locate(str(path), path).open()
    if not source.places:
        raise InputError(f"{path}: holds no place with death rates. Check its files.")
    years = sorted({year for place in source.places for year in place.years})
    yield f"{path} is a source in a known format."
    yield from _aligned(
        [
            ["places", f"{len(source.places):,}: {listing((each.name for each in source.places), 8)}"],
            ["years", years_listed(years)],
        ]
    )
    yield from (*(f"  note: {words('en').note(each)}" for each in source.notes), "")
    yield from _yaml(
        Inspection("human", population={"source": path.as_posix(), "locations": "all", "years": years[-1:]})
    )


def _lines(paths: list[Path], keys: dict[str, Any]) -> Iterator[str]:
    if len(paths) == 1 and (
        paths[0].is_dir() or (paths[0].suffix == ".zip" and locate(str(paths[0]), paths[0]).opener)
    ):
        yield from _of_known_format(paths[0])
        return
    try:
        inspection = inspect_files(paths, keys)
    except InputError:
        yield from (line for path in paths for line in _first_rows(path, keys))
        raise
    for read in inspection.files:
        yield from _of_file(read, {"model": inspection.model} | inspection.population)
    for question in inspection.questions:
        yield from (f"Check this, since the first answer was taken: {question}", "")
    yield from [f"It cannot run as it is: {inspection.problem}", ""] if inspection.problem else _figures(inspection)
    yield from _yaml(inspection)


def inspect(arguments: Namespace) -> int:
    keys = parsed_text(
        arguments.keys if arguments.keys.lstrip().startswith("{") else f"{{{arguments.keys}}}", "--keys"
    ).data
    if not isinstance(keys, dict):
        print_error("--keys: write them as in a scenario, like --keys 'holds: deaths, year: 2022'.")
        return BAD_INPUT
    for line in _lines(arguments.files, keys):
        print(line if line.isprintable() else one_line(line))
    return 0
