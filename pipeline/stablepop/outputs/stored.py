"""Result tables on disk, with their format version."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import polars as pl

from stablepop.columns import FORMAT_KEY, FORMAT_VERSION, TABLES
from stablepop.errors import InputError
from stablepop.files import is_utf8, link, read_json
from stablepop.outputs.frames import schema
from stablepop.outputs.ledger import RESULTS_LEDGER, Replacement

PROVENANCE = "provenance.json"
_ROW_GROUP = 250_000
_METADATA = {FORMAT_KEY: str(FORMAT_VERSION)}


def write_table(frames: Sequence[pl.DataFrame], path: Path) -> None:
    """The bytes depend on the rows alone, not on how they were chunked or on the number of cores."""
    pl.concat(frames, rechunk=True).write_parquet(
        path, compression_level=1, row_group_size=_ROW_GROUP, metadata=_METADATA
    )


class Piece(NamedTuple):
    """`rows` rows of a table from row `start` of a file, which holds `of` in all."""

    table: str
    file: str
    start: int
    rows: int
    of: int


def _merged(pieces: Sequence[Piece]) -> list[Piece]:
    merged: list[Piece] = []
    for piece in pieces:
        if merged and (merged[-1].file, merged[-1].start + merged[-1].rows) == (piece.file, piece.start):
            merged[-1] = merged[-1]._replace(rows=merged[-1].rows + piece.rows)
        else:
            merged.append(piece)
    return merged


def scan_pieces(name: str, pieces: Sequence[Piece], folder: Path) -> pl.LazyFrame:
    """The pieces' files are named from `folder`."""
    if not (pieces := _merged(pieces)):
        return schema(name).to_frame().lazy()
    if all(piece.rows == piece.of for piece in pieces):
        return pl.scan_parquet([folder / piece.file for piece in pieces], glob=False)
    return pl.concat(pl.scan_parquet(folder / each.file, glob=False).slice(each.start, each.rows) for each in pieces)


def join_pieces(name: str, pieces: Sequence[Piece], folder: Path, path: Path) -> None:
    """A file that is already the whole table is linked. A large table is streamed, so memory does not grow with it."""
    pieces = _merged(pieces)
    if len(pieces) == 1 and pieces[0].rows == pieces[0].of:
        if not link(folder / pieces[0].file, path):
            shutil.copyfile(folder / pieces[0].file, path)
    elif sum(piece.rows for piece in pieces) <= _ROW_GROUP:
        write_table([scan_pieces(name, pieces, folder).collect()], path)
    else:
        table = scan_pieces(name, pieces, folder)
        table.sink_parquet(path, compression_level=1, row_group_size=_ROW_GROUP, metadata=_METADATA)


def open_table(path: Path) -> pl.LazyFrame:
    try:
        table = path if is_utf8(path) else path.read_bytes()  # polars takes no other path
        source = path.read_bytes() if any(mark in str(path) for mark in "*?[") else table
        version = pl.read_parquet_metadata(source).get(FORMAT_KEY, "")
    except OSError, pl.exceptions.PolarsError:
        raise InputError(f"{path}: is damaged. Run its scenario again.") from None
    if not version.isdigit():
        raise InputError(f"{path}: was not written by stablepop. Move it out of the result folder.")
    if int(version) > FORMAT_VERSION:
        raise InputError(
            f"{path}: is in format {version}, and this release reads up to {FORMAT_VERSION}. Upgrade stablepop."
        )
    return pl.scan_parquet(table, glob=False)


def holds_results(folder: Path) -> bool:
    """Say whether the folder has a provenance file that stablepop wrote."""
    return "stablepop" in str(read_json(folder / PROVENANCE).get("versions"))


def is_half_replaced(folder: Path) -> bool:
    """Say whether a run is moving its results into the folder, or was killed as it did."""
    return Replacement(folder, Path(RESULTS_LEDGER)).is_unfinished


def stored_tables(folder: Path) -> dict[str, pl.LazyFrame]:
    if is_half_replaced(folder):
        raise InputError(f"{folder}: a run has not finished replacing these results. Run its scenario again.")
    tables = {name: open_table(path) for name in TABLES if (path := folder / f"{name}.parquet").is_file()}
    if not tables:
        raise InputError(
            f"{folder}: holds no result tables. Name one scenario's folder, like results/momentum, after `stablepop "
            "run`."
        )
    return tables
