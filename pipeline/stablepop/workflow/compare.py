"""Comparing stored results with ones just computed."""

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
from stablepop.outputs.ledger import listed_files, same_bytes
from stablepop.outputs.stored import PROVENANCE, is_half_replaced, open_table
from stablepop.stages import Study

RELATIVE, OF_LARGEST = 1e-8, 1e-11
TOLERANCE = f"{RELATIVE:g} of each value, plus {OF_LARGEST:g} of its column's largest"
_UNSEEN = 0.02  # points of a figure, whose outlines are cut to two decimals
_NUMBER_IN_A_TAG = re.compile(r"(?<![#\w.])(-?\d+(?:\.\d+)?)(?=[^<>]*>)")


def _rows_that_differ(old: pl.Series, new: pl.Series) -> pl.Series:
    differs = old.ne_missing(new)
    if not new.dtype.is_float():
        return differs
    largest = new.filter(new.is_finite()).abs().to_numpy().max(initial=1)
    allowed = RELATIVE * new.abs() + OF_LARGEST * largest
    close = new.is_finite() & ((old - new).abs() <= allowed)
    return differs & ~close.fill_null(False)


def _table_differences(stored: pl.LazyFrame, fresh: pl.LazyFrame) -> Iterator[str]:
    """Compare a column at a time, since a whole table may not fit in memory."""
    old_columns = stored.collect_schema()
    new_columns = fresh.collect_schema()
    if old_columns != new_columns:
        yield f"the columns differ: {', '.join(sorted(set(old_columns) ^ set(new_columns))) or 'in order or type'}"
    old_rows, new_rows = (table.select(pl.len()).collect().item() for table in (stored, fresh))
    if old_rows != new_rows:
        yield f"has {old_rows:,} rows, and now {new_rows:,}"
        return
    for name in (name for name, kind in new_columns.items() if old_columns.get(name) == kind):
        old, new = (table.select(name).collect().to_series() for table in (stored, fresh))
        differs = _rows_that_differ(old, new)
        if differs.any():
            row = differs.arg_true()[0]
            first = fresh.slice(row, 1).collect().row(0, named=True)
            where = ", ".join(str(first[key]) for key in KEYS if key != "code" and first.get(key) is not None)
            yield f"{name} differs in {differs.sum():,} rows; the first is {where}: {old[row]} stored, {new[row]} now"


def _hashes_by_line_end(path: Path) -> set[str]:
    """A text file's hash with LF and with CRLF line ends, between which git converts."""
    unix, windows = hashlib.sha256(), hashlib.sha256()
    with path.open("rb") as file:
        while chunk := file.read(2**20) + file.readline(2**20):
            if b"\0" in chunk:
                return set()
            unix.update(lines := chunk.replace(b"\r\n", b"\n"))
            windows.update(lines.replace(b"\n", b"\r\n"))
    return {unix.hexdigest(), windows.hexdigest()}


def _but_for_line_ends(data: dict[str, Any], stored: Any, inputs: Mapping[str, Path]) -> dict[str, Any]:
    """The record of the data, with the stored hash for each file that differs in its line ends alone."""
    known = stored.get("sha256") if isinstance(stored, dict) else None
    alike = {
        name: digest
        for name, digest in (known.items() if isinstance(known, dict) else ())
        if name in inputs and digest != data["sha256"][name] and str(digest) in _hashes_by_line_end(inputs[name])
    }
    return data | {"sha256": data["sha256"] | alike}


def _but_for_new_keys(full: Any, stored: Any, written: Any) -> Any:
    """The record of a scenario, less the defaults that the `stored` one lacks: a later release added those keys."""
    if isinstance(full, dict) and isinstance(stored, dict):
        own = written if isinstance(written, dict) else {}
        kept = (key for key in full if key in stored or key in own)
        return {key: _but_for_new_keys(full[key], stored.get(key), own.get(key)) for key in kept}
    if isinstance(full, list) and isinstance(stored, list) and len(full) == len(stored):
        return [_but_for_new_keys(*each) for each in zip_longest(full, stored, written or ())]
    return full


def _missing_files(stored: Path, fresh: Path) -> Iterator[str]:
    made = sorted(listed_files(fresh / PROVENANCE))
    tables = ["stable.parquet"] if "stable.parquet" in made else [name for name in made if name.endswith(".parquet")]
    figures = [name for name in made if name.endswith(".svg")]
    for name in (*tables, "report.md", PROVENANCE, *figures):
        if not (stored / name).is_file():
            yield f"{stored / name}: is missing"


def _of_table(stored: Path, fresh: Path) -> list[str]:
    if not fresh.exists():
        return ["is no longer produced"]
    try:
        return [] if same_bytes(fresh, stored) else list(_table_differences(open_table(stored), open_table(fresh)))
    except InputError, pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError:
        return ["is damaged"]


def _of_provenance(stored: Path, fresh: Path, study: Study) -> Iterator[str]:
    old, new = read_json(stored), read_json(fresh)
    new["data"] = _but_for_line_ends(new["data"], old.get("data"), study.paths)
    written = study.scenario.model_dump(mode="json", by_alias=True, exclude_defaults=True)
    new["scenario"] = _but_for_new_keys(new["scenario"], old.get("scenario"), written)
    for part in ("scenario", "data", "files"):
        if old.get(part) != new[part]:
            yield f"{stored}: '{part}' has changed"


def _first_changed_line(stored: Path, fresh: Path) -> Iterator[str]:
    old, new = (path.read_text(encoding="utf-8", errors="replace").splitlines() for path in (stored, fresh))
    for number, (before, after) in enumerate(zip_longest(old, new, fillvalue=""), 1):
        if before != after:
            yield f"{stored}:{number}: was '{before:.120}', and is now '{after:.120}'"
            return


def differences(stored: Path, fresh: Path, study: Study) -> Iterator[str]:
    """Tables that were not kept are skipped, but for `stable`, or all that `tables` names in its place.

    Figures are compared by name: they show the tables.
    """
    if is_half_replaced(stored):
        yield f"{stored}: a run has not finished replacing these results"
        return
    yield from _missing_files(stored, fresh)
    for name in TABLES:
        if (path := stored / f"{name}.parquet").is_file():
            yield from (f"{path}: {difference}" for difference in _of_table(path, fresh / path.name))
    if (stored / PROVENANCE).is_file():
        yield from _of_provenance(stored / PROVENANCE, fresh / PROVENANCE, study)
    if (stored / "report.md").is_file():
        yield from _first_changed_line(stored / "report.md", fresh / "report.md")


def _look_alike(stored: Path, fresh: Path) -> bool:
    """Say whether two figures have the same words and shapes, in places that no eye could tell apart."""
    old, new = (_NUMBER_IN_A_TAG.split(path.read_text(encoding="utf-8", errors="replace")) for path in (stored, fresh))
    if old[::2] != new[::2]:
        return False
    return all(abs(float(before) - float(after)) <= _UNSEEN for before, after in zip(old[1::2], new[1::2], strict=True))


def _is_as_good(stored: Path, fresh: Path) -> bool:
    if stored.suffix == ".parquet":
        return not _of_table(stored, fresh)
    if same_bytes(fresh, stored):
        return True
    if stored.suffix == ".svg":
        return _look_alike(stored, fresh)
    return not any(_first_changed_line(stored, fresh))


def files_to_keep(stored: Path, fresh: Path, study: Study) -> set[str]:
    """Return the stored files that the fresh ones would change by rounding alone, as on another processor.

    None is kept after any edit of the scenario or its data, however small. Nor is any kept if other versions of the
    software change a file by more than rounding, since the stored provenance would name the wrong versions for it.
    """
    old = read_json(stored / PROVENANCE)
    new = read_json(fresh / PROVENANCE)
    if old.keys() != new.keys() or any(old[part] != new[part] for part in ("format", "summary")):
        return set()
    if any(_of_provenance(stored / PROVENANCE, fresh / PROVENANCE, study)):
        return set()
    compared = {name for name in new["files"] if name.endswith((".parquet", ".svg", ".md"))}
    present = {name for name in compared if (stored / name).is_file()}
    as_good = {name for name in present if _is_as_good(stored / name, fresh / name)}
    if as_good != present and old["versions"] != new["versions"]:
        return set()
    return as_good | {PROVENANCE}
