"""The one place where a user's file becomes bytes and text."""

import codecs
import gzip
import re
import unicodedata
import zlib
from pathlib import Path

from stablepop.errors import InputError
from stablepop.limits import MEGABYTE

GZIP_MAGIC = b"\x1f\x8b"
ASSUMED_ENCODING = "cp1252"  # of text that is no Unicode
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content, unpacked if it is gzipped. The caller adds the file's name to errors."""
    if not path.is_file():
        raise InputError("this is a folder; name a file in it." if path.is_dir() else "no such file. Check the path.")
    try:
        with path.open("rb") as file:
            packed = file.read(2) == GZIP_MAGIC
            file.seek(0)
            stream = gzip.GzipFile(fileobj=file) if packed else file
            size = stream.seek(limit + 1) if packed else path.stat().st_size  # seeking unpacks, and keeps nothing
            stream.seek(0)
            content = stream.read(size if size <= limit else 0)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot be read ({error}). Save or download it again.") from None
    if size > limit:
        raise InputError(f"is larger than the limit of {limit // MEGABYTE:,} MB. Keep only the part that you need.")
    return content


def encoding_of(content: bytes) -> str:
    """The encoding that a byte-order mark declares, else UTF-16 by its zeros, else UTF-8, else Windows-1252."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4:
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(content)
    except UnicodeDecodeError:
        return ASSUMED_ENCODING
    return "utf-8"


def decode(content: bytes, encoding: str | None = None) -> str:
    """Text with Unix line ends."""
    try:
        text = content.decode(encoding or encoding_of(content), errors="strict" if encoding else "replace")
    except UnicodeError:
        raise InputError(f"is not in the encoding {encoding}. Change or remove `encoding`.") from None
    if "\x00" in text.rstrip("\x00"):
        raise InputError("is not a text file. Save it as plain text, in UTF-8.")
    text = (re.sub(r"\r\r\n|\r\n|\r", "\n", text) if "\r" in text else text).replace("\ufeff", "").rstrip("\x00\x1a")
    return unicodedata.normalize("NFC", text)


def is_web_page(head: bytes) -> bool:
    text = head[:2000].decode(encoding_of(head[:2000]), errors="ignore").lstrip().lower()
    return text.startswith("<") and re.search(r"<(!doctype html|html|head|body)\b", text) is not None


def refuse_web_page(head: bytes) -> None:
    if is_web_page(head):
        raise InputError("is a web page, not a table. The download probably failed: download the file again.")
