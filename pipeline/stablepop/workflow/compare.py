"""Comparing a stored result folder with a fresh one that has just been computed.

`differences` serves `stablepop check`. `files_to_keep` lets a run leave alone the files that differ only by rounding.
"""

import hashlib
import re
from collections.abc import Iterator, Mapping
from itertools import zip_longest
from pathlib import Path
from typing import Any

import polars as pl

from stablepop.columns import KEYS, TABLES
from stablepop.errors import InputError
from stablepop.files import read_json
from stablepop.results.ledger import listed_files, same_bytes
from stablepop.results.stored import PROVENANCE, is_half_replaced, open_table
from stablepop.stages import Study

_SHARE_OF_VALUE = 1e-8
_SHARE_OF_LARGEST = 1e-11
TOLERANCE = f"{_SHARE_OF_VALUE:g} of each value, plus {_SHARE_OF_LARGEST:g} of its column's largest"
_INVISIBLE_DISTANCE = 0.02  # in points of a figure, whose coordinates are cut to two decimals
_NUMBER_IN_SVG_TAG = re.compile(r"(?<![#\w.])(-?\d+(?:\.\d+)?)(?=[^<>]*>)")
_CHUNK_BYTES = 2**20


def _rows_that_differ(stored: pl.Series, fresh: pl.Series) -> pl.Series:
    """Return whether each row of a column differs. Floats must differ by more than the tolerance."""
    differs = stored.ne_missing(fresh)
    if not fresh.dtype.is_float():
        return differs
    largest = fresh.filter(fresh.is_finite()).abs().to_numpy().max(initial=1)
    allowed = _SHARE_OF_VALUE * fresh.abs() + _SHARE_OF_LARGEST * largest
    is_close = fresh.is_finite() & ((stored - fresh).abs() <= allowed)
    return differs & ~is_close.fill_null(False)


def _row_label(table: pl.LazyFrame, row: int) -> str:
    """Return the values that identify a row, such as its population, case and age."""
    values = table.slice(row, 1).collect().row(0, named=True)
    return ", ".join(str(values[key]) for key in KEYS if key != "code" and values.get(key) is not None)


def _table_differences(stored: pl.LazyFrame, fresh: pl.LazyFrame) -> Iterator[str]:
    """Yield how two tables differ. They are compared a column at a time, since a whole one may not fit in memory."""
    stored_types = stored.collect_schema()
    fresh_types = fresh.collect_schema()
    if stored_types != fresh_types:
        in_only_one = sorted(set(stored_types) ^ set(fresh_types))
        yield f"the columns differ: {', '.join(in_only_one) or 'in order or type'}"
    stored_rows = stored.select(pl.len()).collect().item()
    fresh_rows = fresh.select(pl.len()).collect().item()
    if stored_rows != fresh_rows:
        yield f"has {stored_rows:,} rows, and now {fresh_rows:,}"
        return
    for name, fresh_type in fresh_types.items():
        if stored_types.get(name) != fresh_type:
            continue
        stored_column = stored.select(name).collect().to_series()
        fresh_column = fresh.select(name).collect().to_series()
        differs = _rows_that_differ(stored_column, fresh_column)
        if differs.any():
            row = differs.arg_true()[0]
            yield (
                f"{name} differs in {differs.sum():,} rows; the first is {_row_label(fresh, row)}: "
                f"{stored_column[row]} stored, {fresh_column[row]} now"
            )


def _table_file_differences(stored: Path, fresh: Path) -> list[str]:
    """Return how two Parquet files differ. The fresh one need not exist, and the stored one may be damaged."""
    if not fresh.exists():
        return ["is no longer produced"]
    try:
        if same_bytes(fresh, stored):
            return []
        return list(_table_differences(open_table(stored), open_table(fresh)))
    except InputError, pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError:
        return ["is damaged"]


def _hashes_with_either_line_end(path: Path) -> set[str]:
    """Return a text file's hashes with LF and with CRLF line ends, which git converts. A binary file has none."""
    unix_hash = hashlib.sha256()
    windows_hash = hashlib.sha256()
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK_BYTES) + file.readline(_CHUNK_BYTES):
            if b"\0" in chunk:
                return set()
            unix_lines = chunk.replace(b"\r\n", b"\n")
            unix_hash.update(unix_lines)
            windows_hash.update(unix_lines.replace(b"\n", b"\r\n"))
    return {unix_hash.hexdigest(), windows_hash.hexdigest()}


def _ignoring_line_ends(fresh: dict[str, Any], stored: Any, data_files: Mapping[str, Path]) -> dict[str, Any]:
    """Return the fresh provenance's `data`, with the stored hash for each file that differs only in its line ends."""
    stored_hashes = stored.get("sha256") if isinstance(stored, dict) else None
    if not isinstance(stored_hashes, dict):
        return fresh
    hashes = dict(fresh["sha256"])
    for name, digest in stored_hashes.items():
        has_changed = name in data_files and digest != hashes[name]
        if has_changed and str(digest) in _hashes_with_either_line_end(data_files[name]):
            hashes[name] = digest
    return fresh | {"sha256": hashes}


def _ignoring_new_defaults(fresh: Any, stored: Any, written: Any) -> Any:
    """Return the fresh provenance's `scenario` without the keys that a later release has added with their defaults.

    Those are the keys that are neither in the `stored` scenario nor among the values that the user has `written`.
    """
    if isinstance(fresh, dict) and isinstance(stored, dict):
        written_keys = written if isinstance(written, dict) else {}
        return {
            key: _ignoring_new_defaults(value, stored.get(key), written_keys.get(key))
            for key, value in fresh.items()
            if key in stored or key in written_keys
        }
    if isinstance(fresh, list) and isinstance(stored, list) and len(fresh) == len(stored):
        return [_ignoring_new_defaults(*items) for items in zip_longest(fresh, stored, written or ())]
    return fresh


def _provenance_differences(stored: Path, fresh: Path, study: Study) -> Iterator[str]:
    """Yield which of the scenario, the data and the list of files differ between two provenance files."""
    old = read_json(stored)
    new = read_json(fresh)
    written = study.scenario.model_dump(mode="json", by_alias=True, exclude_defaults=True)
    new["data"] = _ignoring_line_ends(new["data"], old.get("data"), study.paths)
    new["scenario"] = _ignoring_new_defaults(new["scenario"], old.get("scenario"), written)
    for part in ("scenario", "data", "files"):
        if old.get(part) != new[part]:
            yield f"{stored}: '{part}' has changed"


def _missing_files(stored: Path, fresh: Path) -> Iterator[str]:
    """Yield a message for each file that has to be stored and is not."""
    made = sorted(listed_files(fresh / PROVENANCE))
    tables = [name for name in made if name.endswith(".parquet")]
    if "stable.parquet" in tables:
        tables = ["stable.parquet"]
    figures = [name for name in made if name.endswith(".svg")]
    for name in (*tables, "report.md", PROVENANCE, *figures):
        if not (stored / name).is_file():
            yield f"{stored / name}: is missing"


def _text_of(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace")


def _first_changed_line(stored: Path, fresh: Path) -> str | None:
    """Return a message that quotes the first line in which two text files differ, or None if there is none."""
    pairs = zip_longest(_text_of(stored).splitlines(), _text_of(fresh).splitlines(), fillvalue="")
    for number, (stored_line, fresh_line) in enumerate(pairs, 1):
        if stored_line != fresh_line:
            return f"{stored}:{number}: was '{stored_line:.120}', and is now '{fresh_line:.120}'"
    return None


def differences(stored: Path, fresh: Path, study: Study) -> Iterator[str]:
    """Yield a message for each way in which a stored result folder differs from the fresh one of this study.

    Of the tables only `stable` has to be stored, or all of them if the scenario does not make `stable`. Figures are
    compared only by name, since they show the tables.
    """
    if is_half_replaced(stored):
        yield f"{stored}: a run has not finished replacing these results"
        return
    yield from _missing_files(stored, fresh)
    for name in TABLES:
        path = stored / f"{name}.parquet"
        if path.is_file():
            for difference in _table_file_differences(path, fresh / path.name):
                yield f"{path}: {difference}"
    if (stored / PROVENANCE).is_file():
        yield from _provenance_differences(stored / PROVENANCE, fresh / PROVENANCE, study)
    report = stored / "report.md"
    if report.is_file() and (message := _first_changed_line(report, fresh / "report.md")):
        yield message


def _text_and_coordinates(figure: Path) -> tuple[list[str], list[float]]:
    """Split an SVG file into the numbers inside its tags, and the text between those."""
    parts = _NUMBER_IN_SVG_TAG.split(_text_of(figure))  # text and numbers alternate
    return parts[::2], [float(number) for number in parts[1::2]]


def _look_alike(stored: Path, fresh: Path) -> bool:
    """Say whether two figures have the same words and shapes, in places that no eye could tell apart."""
    stored_text, stored_coordinates = _text_and_coordinates(stored)
    fresh_text, fresh_coordinates = _text_and_coordinates(fresh)
    if stored_text != fresh_text:
        return False
    pairs = zip(stored_coordinates, fresh_coordinates, strict=True)
    return all(abs(old - new) <= _INVISIBLE_DISTANCE for old, new in pairs)


def _is_equivalent(stored: Path, fresh: Path) -> bool:
    """Say whether a stored table, figure or text differs from the fresh one by no more than rounding."""
    if stored.suffix == ".parquet":
        return not _table_file_differences(stored, fresh)
    if same_bytes(fresh, stored):
        return True
    if stored.suffix == ".svg":
        return _look_alike(stored, fresh)
    return _first_changed_line(stored, fresh) is None


def files_to_keep(stored: Path, fresh: Path, study: Study) -> set[str]:
    """Return the stored files that the fresh ones would change by rounding alone, as on another processor.

    None is kept after any edit of the scenario or its data, however small. Nor is any kept if other versions of the
    software change a file by more than rounding, since the stored provenance would name the wrong versions for it.
    """
    old = read_json(stored / PROVENANCE)
    new = read_json(fresh / PROVENANCE)
    if old.keys() != new.keys() or any(old[part] != new[part] for part in ("format", "summary")):
        return set()
    if any(_provenance_differences(stored / PROVENANCE, fresh / PROVENANCE, study)):
        return set()
    compared = {name for name in new["files"] if name.endswith((".parquet", ".svg", ".md"))}
    present = {name for name in compared if (stored / name).is_file()}
    equivalent = {name for name in present if _is_equivalent(stored / name, fresh / name)}
    if equivalent != present and old["versions"] != new["versions"]:
        return set()
    return equivalent | {PROVENANCE}
