"""Loading one of the UN's bulk CSV files. A large one is converted piece by piece into Parquet, which is cached."""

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

_CHUNK_BYTES = 16 * limits.MEGABYTE
_HEADER_BYTES = 16_384
_SMALLEST_CACHED_BYTES = 2 * limits.MEGABYTE
_INDEX_FILE = "index.parquet"
_HASHES_FILE = "hashes.json"

# The UN's headers, with the package's name for each column.
_KEY_COLUMNS = {
    "LocID": "place",
    "Time": "year",
    "AgeGrpStart": "age",
    "AgeGrpSpan": "width",
    "LocTypeID": "place_type",
}
_VALUE_COLUMNS = {
    "mx": "death_rate",
    "ax": "ax",
    "ASFR": "fertility",
    "PopFemale": "female",
    "PopMale": "male",
    "SRB": "sex_ratio",
    "NetMigrations": "net_migrants",
}
# These follow from mx and ax, and are read only from a file that lacks one of those.
_DERIVED_COLUMNS = {"qx": "death_probability", "lx": "survivors", "Lx": "person_years", "ex": "life_expectancy"}
_TEXT_HEADERS = ("Location", "Variant", "Sex")
# The derived columns are left out, since only their case tells lx from Lx.
_HEADER_BY_LOWER_CASE = {header.lower(): header for header in (*_KEY_COLUMNS, *_VALUE_COLUMNS, *_TEXT_HEADERS)}


@dataclass(frozen=True)
class BulkFile:
    """The estimates and the Medium variant in the bulk file at `path`.

    `rows` has the package's column names, but still the file's units. `index` has a row for each place and year, with
    the columns place, year, name, place_type, and ages, which is the number of age groups.
    """

    path: Path
    rows: pl.LazyFrame
    index: pl.DataFrame

    def has(self, column: str) -> bool:
        """Return whether the rows have this column."""
        return column in self.rows.collect_schema()


def _chunks_of_lines(path: Path, size: int) -> Iterator[bytes]:
    """Yield a plain or gzipped file's content in UTF-8, as whole lines of about `size` bytes in all."""
    try:
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == GZIP_MAGIC else file
            block = stream.read(size)
            refuse_web_page(block)
            decoder = codecs.getincrementaldecoder(encoding_of(block))("replace")
            unfinished_line = b""
            bytes_read = 0
            while block:
                bytes_read += len(block)
                if bytes_read > limits.BULK_BYTES or len(unfinished_line) > _CHUNK_BYTES:
                    raise InputError(
                        f"unpacks to more than {limits.BULK_BYTES // limits.MEGABYTE:,} MB, or has no line ends. Use "
                        "an extract."
                    )
                block = unfinished_line + decoder.decode(block).encode()
                if b"\n" not in block:  # lines may end in a carriage return alone
                    block = block.replace(b"\r", b"\n")
                lines, line_end, unfinished_line = block.rpartition(b"\n")
                yield lines + line_end
                block = stream.read(size)
            yield unfinished_line
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot be read to its end ({error}). Download it again.") from None


def _headers_and_separator(path: Path) -> tuple[list[str], str]:
    """Return a file's headers, in the UN's own capitals, and the character that separates its cells."""
    with located(path):
        start = next(_chunks_of_lines(path, _HEADER_BYTES)).decode()
    first_line = start.lstrip().partition("\n")[0].strip()
    separator = max(",;\t", key=first_line.count)
    cells = next(csv.reader([first_line.replace("\r", "")], delimiter=separator), [])
    headers = [cell.strip() for cell in cells]
    return [_HEADER_BY_LOWER_CASE.get(header.lower(), header) for header in headers], separator


def is_bulk_file(path: Path) -> bool:
    """Return whether a file has the UN's columns of places and years, and at least one figure that can be used."""
    headers, _ = _headers_and_separator(path)
    return "LocID" in headers and "Time" in headers and not {*_VALUE_COLUMNS, *_DERIVED_COLUMNS}.isdisjoint(headers)


def _parsed_rows(
    texts: pl.DataFrame, number_columns: dict[str, str], has_decimal_comma: bool, first_line: int
) -> pl.DataFrame:
    """Turn a chunk's texts into numbers under the package's names, keeping the estimates and the Medium variant.

    `number_columns` maps headers to those names. `first_line` is the line of the file that the chunk starts on.
    """
    cells = pl.col(number_columns).str.strip_chars()
    if has_decimal_comma:
        cells = cells.str.replace(",", ".", literal=True)
    rows = texts.with_columns(cells.cast(pl.Float64, strict=False))
    for header in number_columns:
        is_wrong = ~rows[header].is_finite().fill_null(False) & texts[header].is_not_null()
        if header in _KEY_COLUMNS and header != "LocTypeID":  # a row that has a place needs its year and age too
            is_wrong |= texts[header].is_null() & texts["LocID"].is_not_null()
        if is_wrong.any():
            row = is_wrong.arg_true()[0]
            raise InputError(
                f"line {first_line + row}: '{texts[header][row] or ''}' under {header} is not a number. Correct it, or "
                "download the file again."
            )
    rows = rows.rename(number_columns).drop_nulls("place")
    rows = rows.with_columns(pl.col("place", "year").cast(pl.Int32, strict=False))
    if "Variant" in rows.columns:
        rows = rows.filter(pl.col("Variant").str.to_lowercase().is_in(["medium", "estimates"])).drop("Variant")
    if "Sex" in rows.columns:
        rows = rows.with_columns(sex=pl.col("Sex").str.to_lowercase().replace("total", "both")).drop("Sex")
    return rows


def _index_of(rows: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each place and year, with the place's name and type and its number of age groups."""
    name = pl.col("Location" if "Location" in rows.columns else "place").first().cast(pl.String)
    place_type = pl.col("place_type").first() if "place_type" in rows.columns else pl.lit(None, pl.Float64)
    ages = pl.col("age").n_unique() if "age" in rows.columns else pl.lit(0)
    return rows.group_by("place", "year", maintain_order=True).agg(name=name, place_type=place_type, ages=ages)


def _parsed_chunks(path: Path) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
    """Yield the rows and the index of each chunk of a file."""
    headers, separator = _headers_and_separator(path)
    wanted_columns = _KEY_COLUMNS | _VALUE_COLUMNS
    if "mx" not in headers or "ax" not in headers:
        wanted_columns |= _DERIVED_COLUMNS
    number_columns = {header: name for header, name in wanted_columns.items() if header in headers}
    used_headers = [header for header in headers if header in number_columns or header in _TEXT_HEADERS]
    # Each chunk gets this header line. The other columns are renamed, since they may repeat or hold the separator.
    safe_headers = [header if header in used_headers else f"unused{i}" for i, header in enumerate(headers)]
    header_line = separator.join(safe_headers).encode() + b"\n"
    line = 2
    for number, chunk in enumerate(_chunks_of_lines(path, _CHUNK_BYTES)):
        if number == 0:
            _, _, chunk = chunk.lstrip().partition(b"\n")
        try:
            texts = pl.read_csv(
                io.BytesIO(header_line + chunk),
                separator=separator,
                columns=used_headers,
                infer_schema=False,
                null_values=["", "NA"],
            )
        except pl.exceptions.PolarsError as error:
            raise InputError(
                f"cannot be read after line {line} ({str(error).splitlines()[0]}). Download it again."
            ) from None
        rows = _parsed_rows(texts, number_columns, has_decimal_comma=separator != ",", first_line=line)
        line += len(texts)
        yield rows.drop("Location", "place_type", strict=False), _index_of(rows)


def _intact_cache_files(folder: Path) -> list[str]:
    """Return the names of the Parquet files in a cache folder, or none if any is missing or has changed."""
    with suppress(OSError, ValueError):
        hashes = json.loads((folder / _HASHES_FILE).read_text())
        if all(file_hash(folder / name) == digest for name, digest in hashes.items()):
            return list(hashes)
    return []


def _write_cache(path: Path, folder: Path) -> list[str]:
    """Convert a bulk file into a Parquet file for each chunk and one for the index, and return their names."""
    hashes: dict[str, str] = {}

    def save(name: str, frame: pl.DataFrame) -> None:
        with atomic(folder / name) as temporary:
            frame.write_parquet(temporary)
        hashes[name] = file_hash(folder / name)

    indexes = []
    for number, (rows, index) in enumerate(_parsed_chunks(path)):
        save(f"rows-{number}.parquet", rows)
        indexes.append(index)
    save(_INDEX_FILE, pl.concat(indexes))
    write_text(folder / _HASHES_FILE, json.dumps(hashes))
    return list(hashes)


def load_bulk_file(path: Path) -> BulkFile:
    """Return a bulk file's rows: from memory if it is small and not gzipped, and otherwise through the cache."""
    with located(path):
        if path.stat().st_size < _SMALLEST_CACHED_BYTES and path.suffix.lower() != ".gz":
            rows, indexes = zip(*_parsed_chunks(path), strict=True)
            return BulkFile(path, pl.concat(rows).lazy(), pl.concat(indexes))
        # A change to the file or to this code leads to another folder.
        folder = cache_folder() / f"{file_hash(path)[:24]}-{file_hash(Path(__file__))[:8]}"
        names = _intact_cache_files(folder) or _write_cache(path, folder)
    row_files = [folder / name for name in names if name != _INDEX_FILE]
    return BulkFile(path, pl.scan_parquet(row_files, glob=False), pl.read_parquet(folder / _INDEX_FILE, glob=False))
