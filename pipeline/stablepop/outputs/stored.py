"""Result tables on disk, with their format version."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from stablepop.columns import FORMAT_KEY, FORMAT_VERSION, TABLES
from stablepop.errors import InputError
from stablepop.outputs.frames import schema

_ROW_GROUP = 250_000
_METADATA = {FORMAT_KEY: str(FORMAT_VERSION)}


def write_table(frames: Sequence[pl.DataFrame], path: Path) -> None:
    """The bytes depend on the rows alone, not on how they were chunked or on the number of cores."""
    pl.concat(frames, rechunk=True).write_parquet(
        path, compression_level=1, row_group_size=_ROW_GROUP, metadata=_METADATA
    )


def join_parts(name: str, parts: Sequence[Path], path: Path) -> None:
    """Stream the parts into one table, so that memory does not grow with it."""
    if parts:
        pl.scan_parquet(list(parts), glob=False).sink_parquet(
            path, compression_level=1, row_group_size=_ROW_GROUP, metadata=_METADATA
        )
    else:
        write_table([schema(name).to_frame()], path)


def open_table(path: Path) -> pl.LazyFrame:
    try:
        version = pl.read_parquet_metadata(path.read_bytes() if any(mark in str(path) for mark in "*?[") else path).get(
            FORMAT_KEY, ""
        )
    except (OSError, pl.exceptions.PolarsError):
        raise InputError(f"{path}: is damaged. Run its scenario again.") from None
    if not version.isdigit():
        raise InputError(f"{path}: was not written by stablepop. Move it out of the result folder.")
    if int(version) > FORMAT_VERSION:
        raise InputError(
            f"{path}: is in format {version}, and this release reads up to {FORMAT_VERSION}. Upgrade stablepop."
        )
    return pl.scan_parquet(path, glob=False)


def stored_tables(folder: Path) -> dict[str, pl.LazyFrame]:
    tables = {name: open_table(path) for name in TABLES if (path := folder / f"{name}.parquet").is_file()}
    if not tables:
        raise InputError(
            f"{folder}: holds no result tables. Name one scenario's folder, like results/momentum, after `stablepop "
            "run`."
        )
    return tables
