"""Downloading a data set file by file, so that a partial file or a wrong one is never kept."""

import gzip
import hashlib
import json
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http.client import HTTPException, HTTPResponse, IncompleteRead
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from stablepop import __version__, limits
from stablepop.decoding import GZIP_MAGIC, is_web_page
from stablepop.errors import InputError, listing
from stablepop.files import atomic, data_folder, file_hash, read_json, write_text
from stablepop.names import did_you_mean
from stablepop.sources.download.catalogue import DOWNLOADS, RECORD_FILE

# This is called with a file's name, the bytes received so far, and its size if that is known.
type DownloadProgress = Callable[[str, int, int | None], None]

_TIMED_OUT_OR_TOO_MANY_REQUESTS = (408, 429)


class DownloadError(Exception):
    """A download failed for a reason outside the user's input."""


class _TemporaryFailure(Exception):
    """A failure that another try may not meet. `retry_after` is how many seconds the server asks us to wait."""

    def __init__(self, message: str, retry_after: float = 0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


@dataclass(frozen=True)
class RetryPolicy:
    """How long to keep trying to download a file. All times are in seconds.

    - `timeout` is how long a server may stay silent.
    - `tries` is the number of attempts, which are `pause` times 1, 3, 7 and so on apart.
    - `longest_wait` is the longest delay that a server may ask for before the download is given up.
    """

    timeout: float = 30
    tries: int = 4
    pause: float = 1
    longest_wait: float = 300


def blob_hash(path: Path) -> str:
    """Return the hash by which git identifies a file's content."""
    header = f"blob {path.stat().st_size}\0".encode()
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.sha1(header)).hexdigest()


@dataclass(frozen=True)
class _PublishedChecksum:
    """The checksum that the catalogue lists for a file.

    - `value` is a SHA-256, or git's blob hash if `is_git_blob`.
    - `is_pinned` is true if the file never changes, so that any other checksum is an error.
    """

    value: str
    is_pinned: bool
    is_git_blob: bool

    def computed_for(self, path: Path, sha256: str) -> str:
        """Return the same kind of checksum for the file at `path`, whose SHA-256 is already known."""
        return blob_hash(path) if self.is_git_blob else sha256


def _retry_after_seconds(header: str) -> float:
    """Return the seconds that a Retry-After header asks for, as a number or as a date; or 0 if it is neither."""
    if header.strip().isdecimal():
        return float(header)
    try:
        date = parsedate_to_datetime(header)
    except ValueError:
        return 0
    return (date.replace(tzinfo=date.tzinfo or UTC) - datetime.now(UTC)).total_seconds()


def _is_cut_off_gzip(path: Path, name: str) -> bool:
    """Return whether a file that is named as gzipped fails to unpack to its end.

    If a server gives no length, nothing else shows that a download was cut off.
    """
    if not name.endswith(".gz"):
        return False
    try:
        with gzip.open(path) as file:
            unpacked_bytes = file.seek(limits.BULK_BYTES + 1)  # stops at the end of the file
    except gzip.BadGzipFile, EOFError, zlib.error:
        return True
    return unpacked_bytes == 0


def _request(address: str, timeout: float) -> HTTPResponse:
    """Return the server's response. Raise `_TemporaryFailure` if another try may help, and else `DownloadError`."""
    try:
        return urlopen(Request(address, headers={"User-Agent": f"stablepop/{__version__}"}), timeout=timeout)
    except HTTPError as error:
        message = f"{address} answered {error.code} {error.reason}."
        if error.code >= 500 or error.code in _TIMED_OUT_OR_TOO_MANY_REQUESTS:
            raise _TemporaryFailure(message, _retry_after_seconds(error.headers.get("Retry-After", ""))) from None
        raise DownloadError(message) from None
    except (OSError, HTTPException) as error:
        reason = getattr(error, "reason", error)
        raise _TemporaryFailure(f"could not reach {address} ({reason}). Are you offline?") from None


def _check_size(size: int, address: str) -> None:
    if size > limits.DOWNLOAD_BYTES:
        raise DownloadError(f"{address} is larger than the limit of {limits.DOWNLOAD_BYTES // limits.MEGABYTE:,} MB.")


def _check_first_bytes(chunk: bytes, name: str, address: str) -> None:
    """Refuse a web page, or content that is not gzipped exactly when the file's name says so."""
    if is_web_page(chunk) or name.endswith(".gz") != chunk.startswith(GZIP_MAGIC):
        raise DownloadError(f"{address} gave a web page or something else, not a table. The address may have changed.")


def _download_once(address: str, target: Path, name: str, timeout: float, progress: DownloadProgress) -> str:
    """Make one attempt to save the file called `name` at `target`, and return its SHA-256."""
    digest = hashlib.sha256()
    received = 0
    with target.open("wb") as file, _request(address, timeout) as response:
        size = response.length
        _check_size(size or 0, address)
        fewest_bytes = size or 1
        while True:
            try:
                chunk = response.read(limits.MEGABYTE)
                if not chunk and received < fewest_bytes:
                    raise IncompleteRead(b"")
            except OSError, HTTPException:
                raise _TemporaryFailure(f"{address} stopped after {received:,} bytes.") from None
            if not chunk:
                return digest.hexdigest()
            if not received:
                _check_first_bytes(chunk, name, address)
            received += len(chunk)
            _check_size(received, address)
            file.write(chunk)
            digest.update(chunk)
            progress(name, received, size)


def _download_with_retries(
    address: str, path: Path, checksum: _PublishedChecksum, patience: RetryPolicy, progress: DownloadProgress
) -> str:
    """Download a file and return its SHA-256. It appears at `path` only once it has passed its checks."""
    last_failure = _TemporaryFailure("")
    for attempt in range(patience.tries):
        if last_failure.retry_after > patience.longest_wait:
            minutes = last_failure.retry_after / 60
            raise DownloadError(f"{last_failure} It asks to be left alone for {minutes:,.0f} minutes.")
        time.sleep(max(patience.pause * (2**attempt - 1), last_failure.retry_after))
        try:
            with atomic(path) as temporary:
                sha256 = _download_once(address, temporary, path.name, patience.timeout, progress)
                if checksum.is_pinned and (actual := checksum.computed_for(temporary, sha256)) != checksum.value:
                    raise _TemporaryFailure(f"{address} has the checksum {actual}, not {checksum.value}.")
                if _is_cut_off_gzip(temporary, path.name):
                    raise _TemporaryFailure(f"{address} gave a file that is cut off or damaged.")
        except _TemporaryFailure as failure:
            last_failure = failure
        else:
            return sha256
    raise DownloadError(f"{last_failure} Gave up after {patience.tries} tries.")


def _needs_download(path: Path, checksum: _PublishedChecksum, record: dict[str, Any]) -> bool:
    """Return whether a file is missing or damaged. Refuse to replace one that the user put there."""
    if not path.exists():
        return True
    sha256 = file_hash(path)
    is_as_downloaded = sha256 == record.get(path.name, {}).get("sha256") and not _is_cut_off_gzip(path, path.name)
    if is_as_downloaded or checksum.computed_for(path, sha256) == checksum.value:
        return False
    if path.name not in record:
        raise InputError(
            f"{path}: was not downloaded by stablepop, and differs from the published file. Move it away first."
        )
    return True


def _address(data_set: dict[str, Any], file: str, mirror: str | None) -> str:
    """Return a file's address at the mirror, or else where the catalogue says that it is published."""
    if mirror:
        return f"{mirror.rstrip('/')}/{file}"
    return data_set.get("elsewhere", {}).get(file, data_set["address"]) + file


def _save_record(folder: Path, record: dict[str, Any]) -> None:
    write_text(folder / RECORD_FILE, json.dumps(record, indent=2) + "\n")


def fetch(name: str, mirror: str | None, patience: RetryPolicy, progress: DownloadProgress) -> tuple[Path, list[str]]:
    """Download whatever is missing of a data set, from `mirror` if one is given. Return its folder and any warnings."""
    if name not in DOWNLOADS:
        raise InputError(
            f"there is no download '{name}'.{did_you_mean(name, DOWNLOADS)} Choose from {listing(DOWNLOADS)}."
        )
    if mirror and not mirror.startswith(("https://", "http://")):
        raise InputError(f"--mirror {mirror}: is not a web address. Start it with https://.")
    data_set = DOWNLOADS[name]
    folder = data_folder() / name
    record = read_json(folder / RECORD_FILE)
    warnings = []
    for file, listed_checksum in data_set["files"].items():
        checksum = _PublishedChecksum(listed_checksum, is_pinned=data_set["pinned"], is_git_blob="blobs" in data_set)
        if not _needs_download(folder / file, checksum, record):
            continue
        address = _address(data_set, file, mirror)
        # The record is saved first, so that a folder whose download is interrupted is known to be incomplete.
        record[file] = {"address": address}
        _save_record(folder, record)
        try:
            sha256 = _download_with_retries(address, folder / file, checksum, patience, progress)
        except DownloadError as error:
            raise DownloadError(
                f"{error} Run `stablepop fetch {name}` again, or save the file by hand in {folder}."
            ) from None
        record[file] |= {"date": datetime.now(UTC).isoformat(timespec="seconds"), "sha256": sha256}
        if not checksum.is_pinned and sha256 != checksum.value:
            record[file]["expected_sha256"] = checksum.value
            warnings.append(
                f"{file} differs from the version known to stablepop: the UN may have revised it. Its hash is in "
                f"{RECORD_FILE}."
            )
        _save_record(folder, record)
    return folder, warnings
