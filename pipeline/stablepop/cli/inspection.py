"""The command `inspect`, which shows how data files are read, what they give, and the YAML that reads them."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import polars as pl

from stablepop import api
from stablepop.cli.file_description import MOST_ROWS, describe_file
from stablepop.cli.terminal import BAD_INPUT, SUCCEEDED, aligned, print_error
from stablepop.errors import InputError, listing
from stablepop.language import words
from stablepop.names import one_line
from stablepop.notes import WARNINGS
from stablepop.scenario.document import parsed_text
from stablepop.scenario.populations import CellReadingKeys
from stablepop.sheets.cells import Grid, text_of
from stablepop.sheets.opening import search
from stablepop.sources import locate
from stablepop.sources.source import years_listed
from stablepop.study.inspection import DEFAULT_DONOR, Inspection, inspect_files
from stablepop.suggested_fixes import as_yaml

# Of the preview of a file that cannot be read:
_MOST_COLUMNS = 12
_MOST_CHARACTERS = 20  # in a cell


def _indicator_names(model: str, results: api.Results) -> list[str]:
    """Return the columns of `stable` to show: those that have values, and do not come from borrowed rates."""
    if model == "human":
        note_codes = set(results.notes["note_code"])
        names = []
        if "borrowed_fertility" not in note_codes:
            names.append("tfr")
        if "borrowed_mortality" not in note_codes:
            names += ["e0_female", "e0_male"]
            if not results.stable["e0_female"].count():
                names.append("e0")
    else:
        names = ["lambda", "nrr"]
    return [name for name in names if results.stable[name].count()]


def _indicator_lines(model: str, results: api.Results) -> Iterator[str]:
    """Yield a table of each population's main indicators, which a user can check against published ones."""
    names = _indicator_names(model, results)
    if not names:
        return
    stable = results.stable.filter(pl.any_horizontal(pl.col(names).is_not_null())).head(MOST_ROWS)
    rows = [["population", "year", *names]]
    for population, year, *values in stable.select("population", "year", *names).iter_rows():
        figures = ["" if value is None else f"{value:.7g}" for value in values]
        rows.append([population, str(year or ""), *figures])
    yield "It gives:"
    yield from aligned(rows)
    yield ""


def _result_note_lines(inspection: Inspection, results: api.Results) -> Iterator[str]:
    """Yield the results' notes, warnings first. Those on borrowing, and those shown with a file, are left out."""
    already_shown = {words("en").note(note) for file in inspection.files for note in file.tables[0].notes}
    is_on_borrowing = pl.col("note_code").str.starts_with("borrowed_")
    notes = results.notes.filter(~is_on_borrowing, ~pl.col("note").is_in(list(already_shown)))
    if notes.is_empty():
        return
    notes = notes.unique("note", maintain_order=True).with_columns(is_warning=pl.col("note_code").is_in(WARNINGS))
    notes = notes.sort("is_warning", descending=True, maintain_order=True).head(MOST_ROWS)
    for population, text, is_warning in notes.select("population", "note", "is_warning").iter_rows():
        if not is_warning:
            yield f"note: {text}"
        elif population and len(results.stable) > 1:
            yield f"warning: {population}: {text}"
        else:
            yield f"warning: {text}"
    yield ""


def _yaml_lines(inspection: Inspection) -> Iterator[str]:
    """Yield the part of a scenario that reads the files."""
    yield "populations:"
    for index, (key, value) in enumerate(inspection.population.items()):
        indent = "  - " if index == 0 else "    "
        without_braces = as_yaml({key: value})[1:-1]
        line = indent + without_braces
        if key == "borrow" and value == {"location": DEFAULT_DONOR}:
            line += "  # for the rates that the file lacks: name your own country"
        yield line
    if inspection.skips:
        yield "bad_populations: skip"


def _grid_of_several_columns(sheet: object) -> Grid | None:
    """Return the sheet if it is a grid with more than one column below its first row."""
    if isinstance(sheet, Grid) and any(len(row.cells) > 1 for row in sheet.rows[1:]):
        return sheet
    return None


def _preview_lines(path: Path, keys: dict[str, Any]) -> Iterator[str]:
    """Yield the first rows of a file that was refused, numbered as the keys `columns` and `range` count them."""
    with suppress(InputError, ValueError):
        cell_keys = CellReadingKeys.model_validate(
            {key: value for key, value in keys.items() if key in CellReadingKeys.model_fields}
        )
        rows = search(path, cell_keys, [_grid_of_several_columns], "").tables[0].rows[:MOST_ROWS]
        columns = range(min(max(len(row.cells) for row in rows), _MOST_COLUMNS))
        table = [["", *(str(column + 1) for column in columns)]]
        for row in rows:
            cells = [text_of(row[column])[:_MOST_CHARACTERS] for column in columns]
            table.append([str(row.line), *cells])
        yield f"{path} begins:"
        yield from aligned(table)
        yield ""


def _is_known_format(path: Path) -> bool:
    """Say whether a path is to be read as a source in a format like the UN's, and not as a table of the user's own."""
    return path.is_dir() or (path.suffix == ".zip" and locate(str(path), path).opener is not None)


def _source_lines(path: Path) -> Iterator[str]:
    """Yield the places, years and notes of a source in a known format, and the YAML that reads its last year."""
    source = locate(str(path), path).open()
    if not source.places:
        raise InputError(f"{path}: holds no place with death rates. Check its files.")
    names = listing((place.name for place in source.places), 8)
    years = sorted({year for place in source.places for year in place.years})
    yield f"{path} is a source in a known format."
    yield from aligned([["places", f"{len(source.places):,}: {names}"], ["years", years_listed(years)]])
    for note in source.notes:
        yield f"  note: {words('en').note(note)}"
    yield ""
    population = {"source": path.as_posix(), "locations": "all", "years": years[-1:]}
    yield from _yaml_lines(Inspection("human", population=population))


def _table_lines(paths: list[Path], keys: dict[str, Any]) -> Iterator[str]:
    """Yield all that is printed about files that make one table. If they are refused, show how they begin and raise."""
    try:
        inspection = inspect_files(paths, keys)
    except InputError:
        for path in paths:
            yield from _preview_lines(path, keys)
        raise
    for file in inspection.files:
        yield from describe_file(file, {"model": inspection.model} | inspection.population)
    for question in inspection.questions:
        yield f"Check this, since the first answer was taken: {question}"
        yield ""
    if inspection.problem:
        yield f"It cannot run as it is: {inspection.problem}"
        yield ""
    else:
        results = api.results_of(inspection.study())
        yield from _indicator_lines(inspection.model, results)
        yield from _result_note_lines(inspection, results)
    yield from _yaml_lines(inspection)


def inspect(arguments: Namespace) -> int:
    """Print how the files are read. Return the exit code."""
    has_braces = arguments.keys.lstrip().startswith("{")
    keys = parsed_text(arguments.keys if has_braces else f"{{{arguments.keys}}}", "--keys").data
    if not isinstance(keys, dict):
        print_error("--keys: write them as in a scenario, like --keys 'holds: deaths, year: 2022'.")
        return BAD_INPUT
    paths = arguments.files
    is_source = len(paths) == 1 and _is_known_format(paths[0])
    for line in _source_lines(paths[0]) if is_source else _table_lines(paths, keys):
        print(line if line.isprintable() else one_line(line))  # a file's text may hold a terminal's control codes
    return SUCCEEDED
