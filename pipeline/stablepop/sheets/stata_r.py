"""Reading the data files of Stata and R, through pandas and rdata, which the optional extra `stata-r` installs."""

import bz2
import io
import lzma
import re
import warnings
from importlib.util import find_spec
from typing import Any

lazy import pandas
lazy import rdata

from stablepop import limits
from stablepop.errors import InputError
from stablepop.sheets.cells import Grid, grid_from_rows, refuse_too_many_cells
from stablepop.sheets.damage import undamaged

_STATA_MAGIC = re.compile(rb"<stata_dta>|[\x6e-\x73][\x01\x02]\x01\x00")
_R_MAGIC = re.compile(rb"RD[XAB][23]\n|[XB]\n\x00\x00\x00[\x02\x03]|BZh[1-9]1AY|\xfd7zXZ\x00")


def is_r(content: bytes) -> bool:
    """Say whether a file starts as R's data files do. Any file that bzip2 or xz has packed is taken for one."""
    return bool(_R_MAGIC.match(content))


def is_stata_or_r(content: bytes) -> bool:
    """Say whether a file starts as a data file of Stata or R does."""
    return bool(_STATA_MAGIC.match(content)) or is_r(content)


def _grid_from_pandas(frame: Any, sheet: str) -> Grid:
    refuse_too_many_cells(frame.size)
    headers = [str(name) for name in frame.columns]
    rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False)
    return grid_from_rows(enumerate([headers, *rows]), sheet=sheet)


def _decompressed(content: bytes) -> bytes:
    """Return the content unpacked, if bzip2 or xz packed it. Unlike rdata, this stops at the limit of size."""
    if not content.startswith((b"BZh", b"\xfd")):
        return content
    decompressor = bz2.BZ2Decompressor() if content.startswith(b"BZh") else lzma.LZMADecompressor()
    content = decompressor.decompress(content, limits.TABLE_BYTES + 1)
    if len(content) > limits.TABLE_BYTES:
        raise InputError(f"unpacks to more than the limit of {limits.TABLE_BYTES // limits.MEGABYTE} MB. Save a part.")
    return content


def parsed_r(content: bytes) -> Any:
    """Return rdata's tree of what a data file of R holds."""
    content = _decompressed(content)
    return rdata.parser.parse_data(content, extension=".rda" if content.startswith(b"RD") else ".rds")


def _r_frames(content: bytes, sheet: str) -> dict[str, Any]:
    """Return the data frames in a file of R by their names. One that was saved alone gets the name `sheet`."""
    saved = rdata.conversion.convert(parsed_r(content), default_encoding="utf-8")
    objects = saved if isinstance(saved, dict) else {sheet: saved}
    return {str(name): value for name, value in objects.items() if hasattr(value, "itertuples")}


def read_stata_or_r(content: bytes, sheet: str) -> list[Grid]:
    """Return a grid for each data frame in a file. Stata's value labels and R's factors are read as their text."""
    is_stata = bool(_STATA_MAGIC.match(content))
    program = "Stata" if is_stata else "R"
    if not find_spec("pandas" if is_stata else "rdata"):
        raise InputError(f"is a data file of {program}. Run `pip install 'stablepop[stata-r]'`, or save it as CSV.")
    with undamaged(f"a data file of {program}"), warnings.catch_warnings(action="ignore"):
        frames = {sheet: pandas.read_stata(io.BytesIO(content))} if is_stata else _r_frames(content, sheet)
        return [_grid_from_pandas(frame, name) for name, frame in frames.items()]
