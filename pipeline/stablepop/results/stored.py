"""Writing result tables as Parquet files that carry their format version, and opening them again."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import polars as pl

from stablepop.columns import FORMAT_KEY, FORMAT_VERSION, TABLES
from stablepop.errors import InputError
from stablepop.files import is_utf8, link, read_json
from stablepop.results.frames import schema
from stablepop.results.ledger import RESULTS_LEDGER, Replacement

PROVENANCE = "provenance.json"
_ROW_GROUP_SIZE = 250_000
_METADATA = {FORMAT_KEY: str(FORMAT_VERSION)}
_GLOB_CHARACTERS = "*?["


def write_table(frames: Sequence[pl.DataFrame], path: Path) -> None:
    """Write the frames, one after another, as one Parquet file.

    Its bytes depend on the rows alone, not on how they were divided among the frames or on the number of cores.
    """
    table = pl.concat(frames, rechunk=True)
    table.write_parquet(path, compression_level=1, row_group_size=_ROW_GROUP_SIZE, metadata=_METADATA)


class StoredRows(NamedTuple):
    """Consecutive rows of the result table named `table`, which are stored in the Parquet file `file`.

    They begin at the file's row `start`. `rows` is how many they are, and `of` is how many the file holds in all.
    """

    table: str
    file: str
    start: int
    rows: int
    of: int

    @property
    def is_whole_file(self) -> bool:
        """Say whether the piece is all the rows of its file."""
        return self.rows == self.of

    def is_continued_by(self, other: StoredRows) -> bool:
        """Say whether the other piece begins in the same file, just where this one ends."""
        return other.file == self.file and other.start == self.start + self.rows


def _merge_adjacent(pieces: Sequence[StoredRows]) -> list[StoredRows]:
    """Return the same rows in fewer pieces, by merging each piece with those that continue it."""
    merged: list[StoredRows] = []
    for piece in pieces:
        if merged and merged[-1].is_continued_by(piece):
            previous = merged.pop()
            merged.append(previous._replace(rows=previous.rows + piece.rows))
        else:
            merged.append(piece)
    return merged


def scan_pieces(name: str, pieces: Sequence[StoredRows], folder: Path) -> pl.LazyFrame:
    """Return the named table, made of these pieces, without reading it yet. Their paths are relative to `folder`."""
    pieces = _merge_adjacent(pieces)
    if not pieces:
        return schema(name).to_frame().lazy()
    if all(piece.is_whole_file for piece in pieces):
        return pl.scan_parquet([folder / piece.file for piece in pieces], glob=False)
    return pl.concat(
        pl.scan_parquet(folder / piece.file, glob=False).slice(piece.start, piece.rows) for piece in pieces
    )


def join_pieces(name: str, pieces: Sequence[StoredRows], folder: Path, path: Path) -> None:
    """Write the named table to `path`, from pieces whose paths are relative to `folder`.

    A file that is already the whole table is linked, or else copied. A large table is streamed, so that memory does
    not grow with it.
    """
    pieces = _merge_adjacent(pieces)
    if len(pieces) == 1 and pieces[0].is_whole_file:
        whole_file = folder / pieces[0].file
        if not link(whole_file, path):
            shutil.copyfile(whole_file, path)
    elif sum(piece.rows for piece in pieces) <= _ROW_GROUP_SIZE:
        write_table([scan_pieces(name, pieces, folder).collect()], path)
    else:
        table = scan_pieces(name, pieces, folder)
        table.sink_parquet(path, compression_level=1, row_group_size=_ROW_GROUP_SIZE, metadata=_METADATA)


def open_table(path: Path) -> pl.LazyFrame:
    """Open a stored table. Refuse a file that is damaged, is not stablepop's, or is in a later format."""
    try:
        # Polars takes only UTF-8 paths, and reads metadata as if the path were a pattern. Bytes avoid both faults.
        table_source = path if is_utf8(path) else path.read_bytes()
        looks_like_pattern = any(character in str(path) for character in _GLOB_CHARACTERS)
        metadata_source = path.read_bytes() if looks_like_pattern else table_source
        version = pl.read_parquet_metadata(metadata_source).get(FORMAT_KEY, "")
    except OSError, pl.exceptions.PolarsError:
        raise InputError(f"{path}: is damaged. Run its scenario again.") from None
    if not version.isdigit():
        raise InputError(f"{path}: was not written by stablepop. Move it out of the result folder.")
    if int(version) > FORMAT_VERSION:
        raise InputError(
            f"{path}: is in format {version}, and this release reads up to {FORMAT_VERSION}. Upgrade stablepop."
        )
    return pl.scan_parquet(table_source, glob=False)


def holds_results(folder: Path) -> bool:
    """Say whether the folder has a provenance file that stablepop wrote."""
    return "stablepop" in str(read_json(folder / PROVENANCE).get("versions"))


def is_half_replaced(folder: Path) -> bool:
    """Say whether a run is moving its results into the folder, or was killed while doing so."""
    return Replacement(folder, Path(RESULTS_LEDGER)).is_unfinished


def stored_tables(folder: Path) -> dict[str, pl.LazyFrame]:
    """Open every table in a scenario's result folder. Refuse a folder that has none, or is only partly replaced."""
    if is_half_replaced(folder):
        raise InputError(f"{folder}: a run has not finished replacing these results. Run its scenario again.")
    tables = {}
    for name in TABLES:
        path = folder / f"{name}.parquet"
        if path.is_file():
            tables[name] = open_table(path)
    if not tables:
        raise InputError(
            f"{folder}: holds no result tables. Name one scenario's folder, like results/momentum, after `stablepop "
            "run`."
        )
    return tables
