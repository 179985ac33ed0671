"""Streaming one of the UN's bulk CSV files into parquet, once."""

import codecs
import csv
import gzip
import io
import json
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from stablepop import limits
from stablepop.decoding import GZIP_MAGIC, encoding_of, refuse_web_page
from stablepop.errors import InputError, located
from stablepop.files import atomic, cache_folder, file_hash, write_text

_CHUNK = 16 * limits.MEGABYTE
_CACHED_FROM = 2 * limits.MEGABYTE
_KEYS = {"LocID": "place", "Time": "year", "AgeGrpStart": "age", "AgeGrpSpan": "span", "LocTypeID": "kind"}
_LIFE_TABLE = {"qx": "death_probability", "lx": "survivors", "Lx": "person_years", "ex": "life_expectancy"}
_VALUES = {
    "mx": "death_rate",
    "ax": "ax",
    "ASFR": "fertility",
    "PopFemale": "female",
    "PopMale": "male",
    "SRB": "sex_ratio",
    "NetMigrations": "net_migrants",
}

_TEXTS = ("Location", "Variant", "Sex")
_ANY_CASE = {name.lower(): name for name in (*_KEYS, *_VALUES, *_TEXTS)}  # lx and Lx must keep theirs


@dataclass(frozen=True)
class BulkFile:
    """`rows` has our column names, in the file's units. `index` has place, name, kind, year and the number of ages."""

    file: Path
    rows: pl.LazyFrame
    index: pl.DataFrame

    def has(self, column: str) -> bool:
        return column in self.rows.collect_schema()


def _chunks(file: Path, size: int) -> Iterator[bytes]:
    """Whole lines as UTF-8, about `size` bytes at a time."""
    try:
        with file.open("rb") as raw:
            stream = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == GZIP_MAGIC else raw
            data, rest, unpacked = stream.read(size), b"", 0
            refuse_web_page(data)
            decoder = codecs.getincrementaldecoder(encoding_of(data))("replace")
            while data:
                if (unpacked := unpacked + len(data)) > limits.BULK_BYTES or len(rest) > _CHUNK:
                    raise InputError(
                        f"unpacks to more than {limits.BULK_BYTES // limits.MEGABYTE:,} MB, or has no line ends. Use "
                        "an extract."
                    )
                data = rest + decoder.decode(data).encode()
                lines, end, rest = (data if b"\n" in data else data.replace(b"\r", b"\n")).rpartition(b"\n")
                yield lines + end
                data = stream.read(size)
            yield rest
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot be read to its end ({error}). Download it again.") from None


def header(file: Path) -> tuple[list[str], str]:
    """The column names and the separator."""
    with located(file):
        line = next(_chunks(file, 16_384)).decode().lstrip().partition("\n")[0].strip()
    separator = max(",;\t", key=line.count)
    names = [name.strip() for name in next(csv.reader([line.replace("\r", "")], delimiter=separator), [])]
    return [_ANY_CASE.get(name.lower(), name) for name in names], separator


def is_bulk(file: Path) -> bool:
    names = set(header(file)[0])
    return {"LocID", "Time"} <= names and bool(names & {*_VALUES, *_LIFE_TABLE})


def _typed(frame: pl.DataFrame, numbers: dict[str, str], comma: bool, first_line: int) -> pl.DataFrame:
    text = pl.col(numbers).str.strip_chars()
    typed = frame.with_columns(
        (text.str.replace(",", ".", literal=True) if comma else text).cast(pl.Float64, strict=False)
    )
    for name in numbers:
        unread = ~typed[name].is_finite().fill_null(False) & frame[name].is_not_null()
        if name in _KEYS and name != "LocTypeID":
            unread |= frame[name].is_null() & frame["LocID"].is_not_null()
        if unread.any():
            row = unread.arg_true()[0]
            raise InputError(
                f"line {first_line + row}: '{frame[name][row] or ''}' under {name} is not a number. Correct it, or "
                "download the file again."
            )
    typed = typed.rename(numbers).drop_nulls("place").with_columns(pl.col("place", "year").cast(pl.Int32, strict=False))
    if "Variant" in typed.columns:
        typed = typed.filter(pl.col("Variant").str.to_lowercase().is_in(["medium", "estimates"])).drop("Variant")
    if "Sex" in typed.columns:
        typed = typed.with_columns(sex=pl.col("Sex").str.to_lowercase().replace("total", "both")).drop("Sex")
    return typed


def _parts(file: Path) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
    """Each chunk's rows and index."""
    names, separator = header(file)
    wanted = _KEYS | _VALUES | ({} if {"mx", "ax"} <= set(names) else _LIFE_TABLE)
    numbers = {name: ours for name, ours in wanted.items() if name in names}
    used = [name for name in names if name in numbers or name in _TEXTS]
    heading, line = b"", 2
    for chunk in _chunks(file, _CHUNK):
        if not heading:
            chunk = chunk.lstrip().partition(b"\n")[2]
            heading = (
                separator.join(name if name in used else f"unused{i}" for i, name in enumerate(names)).encode() + b"\n"
            )
        try:
            frame = pl.read_csv(
                io.BytesIO(heading + chunk),
                separator=separator,
                columns=used,
                infer_schema=False,
                null_values=["", "NA"],
            )
        except pl.exceptions.PolarsError as error:
            raise InputError(
                f"cannot be read after line {line} ({str(error).splitlines()[0]}). Download it again."
            ) from None
        rows = _typed(frame, numbers, separator != ",", line)
        line += len(frame)
        name = pl.col("Location" if "Location" in used else "place").first().cast(pl.String)
        kind = pl.col("kind").first() if "kind" in rows.columns else pl.lit(None, pl.Float64)
        ages = pl.col("age").n_unique() if "age" in rows.columns else pl.lit(0)
        index = rows.group_by("place", "year", maintain_order=True).agg(name=name, kind=kind, ages=ages)
        yield rows.drop("Location", "kind", strict=False), index


def converted(file: Path) -> BulkFile:
    with located(file):
        if file.stat().st_size < _CACHED_FROM and file.suffix.lower() != ".gz":
            rows, index = (pl.concat(frames) for frames in zip(*_parts(file), strict=True))
            return BulkFile(file, rows.lazy(), index)
        folder = cache_folder() / f"{file_hash(file)[:24]}-{file_hash(Path(__file__))[:8]}"
        names = _cached(folder) or _convert(file, folder)
    return BulkFile(
        file,
        pl.scan_parquet([folder / name for name in names[:-1]], glob=False),
        pl.read_parquet(folder / names[-1], glob=False),
    )


def _cached(folder: Path) -> list[str]:
    with suppress(OSError, ValueError):
        hashes = json.loads((folder / "hashes.json").read_text())
        if all(file_hash(folder / name) == digest for name, digest in hashes.items()):
            return list(hashes)
    return []


def _convert(file: Path, folder: Path) -> list[str]:
    hashes: dict[str, str] = {}

    def save(name: str, frame: pl.DataFrame) -> None:
        with atomic(folder / name) as temporary:
            frame.write_parquet(temporary)
        hashes[name] = file_hash(folder / name)

    indexes = []
    for number, (rows, index) in enumerate(_parts(file)):
        save(f"rows-{number}.parquet", rows)
        indexes.append(index)
    save("index.parquet", pl.concat(indexes))
    write_text(folder / "hashes.json", json.dumps(hashes))
    return list(hashes)
