"""Comparing stored results with ones just computed."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from itertools import zip_longest
from pathlib import Path
from typing import Any

import polars as pl

from stablepop.columns import KEYS, TABLES
from stablepop.errors import InputError
from stablepop.files import read_json
from stablepop.outputs.ledger import listed_files
from stablepop.outputs.stored import PROVENANCE, open_table
from stablepop.stages import Study

RELATIVE, OF_LARGEST = 1e-8, 1e-11
TOLERANCE = f"{RELATIVE:g} of each value, plus {OF_LARGEST:g} of its column's largest"


def _table_differences(stored: pl.DataFrame, fresh: pl.DataFrame) -> Iterator[str]:
    if stored.schema != fresh.schema:
        yield f"the columns differ: {', '.join(sorted(set(stored.columns) ^ set(fresh.columns))) or 'in order or type'}"
    if len(stored) != len(fresh):
        yield f"has {len(stored):,} rows, and now {len(fresh):,}"
        return
    for name in (name for name, kind in fresh.schema.items() if stored.schema.get(name) == kind):
        old, new = stored[name], fresh[name]
        differs = old.ne_missing(new)
        if new.dtype.is_float():
            allowed = RELATIVE * new.abs() + OF_LARGEST * max(new.abs().fill_null(0).to_numpy().max(initial=0), 1)
            differs &= ~((old - new).abs() <= allowed).fill_null(False)
        if differs.any():
            row = differs.arg_true()[0]
            where = ", ".join(str(value) for key in KEYS if key != "code" and (value := fresh[key][row]) is not None)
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


def _of_table(stored: Path, fresh: Path) -> Iterable[str]:
    if not fresh.exists():
        return ["is no longer produced"]
    try:
        return _table_differences(open_table(stored).collect(), open_table(fresh).collect())
    except (InputError, pl.exceptions.PolarsError, OSError):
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
    yield from _missing_files(stored, fresh)
    for name in TABLES:
        if (path := stored / f"{name}.parquet").is_file():
            yield from (f"{path}: {difference}" for difference in _of_table(path, fresh / path.name))
    if (stored / PROVENANCE).is_file():
        yield from _of_provenance(stored / PROVENANCE, fresh / PROVENANCE, study)
    if (stored / "report.md").is_file():
        yield from _first_changed_line(stored / "report.md", fresh / "report.md")
