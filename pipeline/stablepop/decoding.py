"""Reading a user's file as bytes, and decoding those as text. Every reader of such files comes through here."""

import codecs
import gzip
import re
import unicodedata
import zlib
from pathlib import Path

from stablepop.errors import InputError
from stablepop.limits import MEGABYTE

GZIP_MAGIC = b"\x1f\x8b"  # the first bytes of every gzipped file
ASSUMED_ENCODING = "cp1252"  # for text that is not Unicode
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_HEAD_BYTES = 2000  # enough of a file to tell its kind


def read_bytes(path: Path, limit: int) -> bytes:
    """Return a file's content, unpacked if it is gzipped. Refuse content of more than `limit` bytes.

    The caller adds the file's name to any error.
    """
    if not path.is_file():
        raise InputError("this is a folder; name a file in it." if path.is_dir() else "no such file. Check the path.")
    try:
        with path.open("rb") as file:
            is_gzipped = file.read(2) == GZIP_MAGIC
            file.seek(0)
            stream = gzip.GzipFile(fileobj=file) if is_gzipped else file
            # Seeking unpacks without keeping anything, so it measures the content in little memory.
            size = stream.seek(limit + 1) if is_gzipped else path.stat().st_size
            stream.seek(0)
            content = stream.read(size if size <= limit else 0)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot be read ({error}). Save or download it again.") from None
    if size > limit:
        raise InputError(f"is larger than the limit of {limit // MEGABYTE:,} MB. Keep only the part that you need.")
    return content


def encoding_of(content: bytes) -> str:
    """Return the likeliest encoding of a text.

    A byte-order mark decides. Without one, many zero bytes show UTF-16, valid UTF-8 is taken as such, and anything else
    is assumed to be Windows-1252.
    """
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:_HEAD_BYTES]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4:
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(content)
    except UnicodeDecodeError:
        return ASSUMED_ENCODING
    return "utf-8"


def decode(content: bytes, encoding: str | None = None) -> str:
    """Return the content as normalised Unicode text with Unix line ends.

    A stated `encoding` must fit exactly. Without one it is guessed, and bytes that do not fit are replaced.
    """
    try:
        text = content.decode(encoding or encoding_of(content), errors="strict" if encoding else "replace")
    except UnicodeError:
        raise InputError(f"is not in the encoding {encoding}. Change or remove `encoding`.") from None
    if "\x00" in text.rstrip("\x00"):
        raise InputError("is not a text file. Save it as plain text, in UTF-8.")
    if "\r" in text:
        text = re.sub(r"\r\r\n|\r\n|\r", "\n", text)
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")  # byte-order marks, padding, and the end mark of DOS
    return unicodedata.normalize("NFC", text)


def is_web_page(head: bytes) -> bool:
    """Say whether a file's first bytes are those of an HTML page."""
    head = head[:_HEAD_BYTES]
    text = head.decode(encoding_of(head), errors="ignore").lstrip().lower()
    return text.startswith("<") and re.search(r"<(!doctype html|html|head|body)\b", text) is not None


def refuse_web_page(head: bytes) -> None:
    """Raise an input error if a file is an HTML page, which is what a failed download often leaves."""
    if is_web_page(head):
        raise InputError("is a web page, not a table. The download probably failed: download the file again.")
