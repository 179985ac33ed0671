"""Downloading a source, file by file, so that nothing partial or foreign is ever kept."""

import gzip
import hashlib
import json
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http.client import HTTPException, IncompleteRead
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from stablepop import __version__, limits
from stablepop.decoding import GZIP_MAGIC, is_web_page
from stablepop.errors import InputError, listing
from stablepop.files import atomic, data_folder, file_hash, read_json, write_text
from stablepop.names import did_you_mean
from stablepop.sources.download.catalogue import DOWNLOADS, RECORD

Progress = Callable[[str, int, int | None], None]  # a file's name, the bytes so far, and its size if known


class DownloadError(Exception):
    """A download failed for a reason outside the user's input."""


class _Passing(Exception):
    """A fault that another try may not meet. `wait` is how many seconds the server asks us to stay away."""

    def __init__(self, message: str, wait: float = 0) -> None:
        super().__init__(message)
        self.wait = wait


@dataclass(frozen=True)
class Patience:
    timeout: float = 30
    tries: int = 4
    pause: float = 1
    longest_wait: float = 300


def _retry_after(header: str) -> float:
    """The seconds that a Retry-After header asks for, as a number or as a date; 0 if it is neither."""
    if header.strip().isdecimal():
        return float(header)
    try:
        date = parsedate_to_datetime(header)
    except ValueError:
        return 0
    return (date.replace(tzinfo=date.tzinfo or UTC) - datetime.now(UTC)).total_seconds()


def _is_whole(path: Path, name: str) -> bool:
    """Whether a gzipped file unpacks to its end. A server that gives no length cannot show that it was cut off."""
    if not name.endswith(".gz"):
        return True
    try:
        with gzip.open(path) as file:
            return file.seek(limits.BULK_BYTES + 1) > 0
    except gzip.BadGzipFile, EOFError, zlib.error:
        return False


def blob_hash(path: Path) -> str:
    """The name that git gives a file's content."""
    header = f"blob {path.stat().st_size}\0".encode()
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.sha1(header)).hexdigest()


@dataclass(frozen=True)
class _Known:
    """The checksum that a file is known by."""

    expected: str
    pinned: bool
    blob: bool

    def found(self, path: Path, sha256: str) -> str:
        return blob_hash(path) if self.blob else sha256


def _receive(address: str, target: Path, name: str, timeout: float, progress: Progress) -> str:
    """Save one answer to `target`, and give its hash."""
    digest, received = hashlib.sha256(), 0
    too_large = DownloadError(f"{address} is larger than the limit of {limits.DOWNLOAD_BYTES // limits.MEGABYTE:,} MB.")
    with target.open("wb") as file:
        try:
            answer = urlopen(Request(address, headers={"User-Agent": f"stablepop/{__version__}"}), timeout=timeout)
        except HTTPError as error:
            message = f"{address} answered {error.code} {error.reason}."
            if error.code >= 500 or error.code in (408, 429):
                raise _Passing(message, _retry_after(error.headers.get("Retry-After", ""))) from None
            raise DownloadError(message) from None
        except (OSError, HTTPException) as error:
            raise _Passing(f"could not reach {address} ({getattr(error, 'reason', error)}). Are you offline?") from None
        with answer:
            size = answer.length
            if (size or 0) > limits.DOWNLOAD_BYTES:
                raise too_large
            while True:
                try:
                    chunk = answer.read(limits.MEGABYTE)
                    if not chunk and received < (size or 1):
                        raise IncompleteRead(b"")
                except OSError, HTTPException:
                    raise _Passing(f"{address} stopped after {received:,} bytes.") from None
                if not chunk:
                    return digest.hexdigest()
                if not received and (is_web_page(chunk) or name.endswith(".gz") != chunk.startswith(GZIP_MAGIC)):
                    raise DownloadError(
                        f"{address} gave a web page or something else, not a table. The address may have changed."
                    )
                if (received := received + len(chunk)) > limits.DOWNLOAD_BYTES:
                    raise too_large
                file.write(chunk)
                digest.update(chunk)
                progress(name, received, size)


def _download(address: str, path: Path, known: _Known, patience: Patience, progress: Progress) -> str:
    fault = _Passing("")
    for attempt in range(patience.tries):
        if fault.wait > patience.longest_wait:
            raise DownloadError(f"{fault} It asks to be left alone for {fault.wait / 60:,.0f} minutes.")
        time.sleep(max(patience.pause * (2**attempt - 1), fault.wait))
        try:
            with atomic(path) as temporary:
                digest = _receive(address, temporary, path.name, patience.timeout, progress)
                if known.pinned and (found := known.found(temporary, digest)) != known.expected:
                    raise _Passing(f"{address} has the checksum {found}, not {known.expected}.")
                if not _is_whole(temporary, path.name):
                    raise _Passing(f"{address} gave a file that is cut off or damaged.")
        except _Passing as error:
            fault = error
        else:
            return digest
    raise DownloadError(f"{fault} Gave up after {patience.tries} tries.")


def fetch(name: str, mirror: str | None, patience: Patience, progress: Progress) -> tuple[Path, list[str]]:
    """Download what is missing of a source. Gives its folder and any warnings."""
    if name not in DOWNLOADS:
        raise InputError(
            f"there is no download '{name}'.{did_you_mean(name, DOWNLOADS)} Choose from {listing(DOWNLOADS)}."
        )
    if mirror and not mirror.startswith(("https://", "http://")):
        raise InputError(f"--mirror {mirror}: is not a web address. Start it with https://.")
    source, folder = DOWNLOADS[name], data_folder() / name
    record, warnings = read_json(folder / RECORD), []
    for file, expected in source["files"].items():
        home = mirror.rstrip("/") + "/" if mirror else source.get("elsewhere", {}).get(file, source["address"])
        path, address, known = folder / file, home + file, _Known(expected, source["pinned"], "blobs" in source)
        if path.exists():
            digest = file_hash(path)
            as_fetched = digest == record.get(file, {}).get("sha256") and _is_whole(path, file)
            if as_fetched or known.found(path, digest) == expected:
                continue
            if file not in record:
                raise InputError(
                    f"{path}: was not downloaded by stablepop, and differs from the published file. Move it away first."
                )
        record[file] = {"address": address}
        write_text(folder / RECORD, json.dumps(record, indent=2) + "\n")
        try:
            digest = _download(address, path, known, patience, progress)
        except DownloadError as error:
            raise DownloadError(
                f"{error} Run `stablepop fetch {name}` again, or save the file by hand in {folder}."
            ) from None
        record[file] |= {"date": datetime.now(UTC).isoformat(timespec="seconds"), "sha256": digest}
        if not known.pinned and digest != expected:
            record[file]["expected_sha256"] = expected
            warnings.append(
                f"{file} differs from the version known to stablepop: the UN may have revised it. Its hash is in "
                f"{RECORD}."
            )
        write_text(folder / RECORD, json.dumps(record, indent=2) + "\n")
    return folder, warnings
