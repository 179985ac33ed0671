"""Stata's and R's data files, through the libraries of the optional extra."""

import bz2
import io
import lzma
import re
import warnings
from importlib.util import find_spec
from typing import Any

from stablepop import limits
from stablepop.errors import InputError
from stablepop.sheets.cells import Grid, grid_from_rows, refuse_many
from stablepop.sheets.damage import undamaged

_STATA = re.compile(rb"<stata_dta>|[\x6e-\x73][\x01\x02]\x01\x00")
_R = re.compile(rb"RD[XAB][23]\n|[XB]\n\x00\x00\x00[\x02\x03]|BZh[1-9]1AY|\xfd7zXZ\x00")


def is_stata_or_r(content: bytes) -> bool:
    return bool(_STATA.match(content) or _R.match(content))


def _frame_cells(frame: Any, sheet: str) -> Grid:
    refuse_many(frame.size)
    rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False)
    return grid_from_rows(enumerate([[str(name) for name in frame.columns], *rows]), sheet=sheet)


def _unpacked(content: bytes) -> bytes:
    if not content.startswith((b"BZh", b"\xfd")):
        return content
    unpacker = bz2.BZ2Decompressor() if content.startswith(b"BZh") else lzma.LZMADecompressor()
    if len(content := unpacker.decompress(content, limits.TABLE_BYTES + 1)) > limits.TABLE_BYTES:
        raise InputError(f"unpacks to more than the limit of {limits.TABLE_BYTES // limits.MEGABYTE} MB. Save a part.")
    return content


def is_r(content: bytes) -> bool:
    return bool(_R.match(content))


def parsed_r(content: bytes) -> Any:
    """Return the library's tree of what a data file of R holds."""
    import rdata

    content = _unpacked(content)
    return rdata.parser.parse_data(content, extension=".rda" if content.startswith(b"RD") else ".rds")


def _r_frames(content: bytes, sheet: str) -> dict[str, Any]:
    import rdata

    saved = rdata.conversion.convert(parsed_r(content), default_encoding="utf-8")
    frames = saved if isinstance(saved, dict) else {sheet: saved}
    return {str(name): each for name, each in frames.items() if hasattr(each, "itertuples")}


def read_stata_or_r(content: bytes, sheet: str) -> list[Grid]:
    """A grid for each data frame. Stata's value labels and R's factors are read as their text."""
    kind, needed = ("Stata", "pandas") if _STATA.match(content) else ("R", "rdata")
    if not find_spec(needed):
        raise InputError(f"is a data file of {kind}. Run `pip install 'stablepop[stata-r]'`, or save it as CSV.")
    with undamaged(f"a data file of {kind}"), warnings.catch_warnings(action="ignore"):
        import pandas

        frames = {sheet: pandas.read_stata(io.BytesIO(content))} if kind == "Stata" else _r_frames(content, sheet)
        return [_frame_cells(frame, name) for name, frame in frames.items()]
