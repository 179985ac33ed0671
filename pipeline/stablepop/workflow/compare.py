"""Comparing stored results with ones just computed."""

from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path

import polars as pl

from stablepop.columns import KEYS, TABLES
from stablepop.errors import InputError
from stablepop.workflow.plan import read_json
from stablepop.workflow.publish import PROVENANCE, listed_files
from stablepop.workflow.tables import open_table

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


def differences(stored: Path, fresh: Path) -> Iterator[str]:
    """Tables that were not kept are skipped, but for `stable`. Figures are compared by name: they show the tables."""
    for name in (
        "stable.parquet",
        "report.md",
        PROVENANCE,
        *sorted(name for name in listed_files(fresh / PROVENANCE) if name.endswith(".svg")),
    ):
        if not (stored / name).is_file():
            yield f"{stored / name}: is missing"
    for path in (path for name in TABLES if (path := stored / f"{name}.parquet").is_file()):
        try:
            found = (
                _table_differences(open_table(path).collect(), open_table(fresh / path.name).collect())
                if (fresh / path.name).exists()
                else ["is no longer produced"]
            )
        except (InputError, pl.exceptions.PolarsError, OSError):
            found = ["is damaged"]
        yield from (f"{path}: {difference}" for difference in found)
    if (stored / PROVENANCE).is_file():
        old, new = read_json(stored / PROVENANCE), read_json(fresh / PROVENANCE)
        yield from (
            f"{stored / PROVENANCE}: '{part}' has changed"
            for part in ("scenario", "data", "files")
            if old.get(part) != new[part]
        )
    if (stored / "report.md").is_file():
        lines = (
            (folder / "report.md").read_text(encoding="utf-8", errors="replace").splitlines()
            for folder in (stored, fresh)
        )
        for number, (before, after) in enumerate(zip_longest(*lines, fillvalue=""), 1):
            if before != after:
                yield f"{stored / 'report.md'}:{number}: was '{before:.120}', and is now '{after:.120}'"
                break
