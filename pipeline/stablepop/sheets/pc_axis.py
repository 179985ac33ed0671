"""Reading PC-Axis (.px) files, after Statistics Sweden's specification of 2013. The libraries for that need pandas.

A file is a list of `KEYWORD("subkey")=value;` statements that ends with DATA. STUB names the dimensions that run down
the rows, and HEADING those that run across.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress

from stablepop.errors import InputError
from stablepop.names import one_line
from stablepop.sheets.cells import Cell, refuse_too_many_cells
from stablepop.sheets.cubes import Cube, CubeDimension

type PxKeywords = dict[tuple[str, ...], list[str]]  # the items of each keyword with its subkeys, in the main language

_TOKEN = re.compile(r'"[^"]*"|[=;,()\[\]]|[^\s"=;,()\[\]]+')
_DOWNLOAD_AGAIN = "Download it again."


def is_pc_axis(content: bytes) -> bool:
    """Say whether a file starts with a keyword, and names dimensions as PC-Axis does."""
    starts_with_keyword = re.match(rb"(?:\xef\xbb\xbf)?\s*[A-Z][A-Z-]+(?:\[\w+\])?\s*=", content)
    return bool(starts_with_keyword and re.search(rb"\b(?:STUB|HEADING)\s*=", content))


def declared_encoding(content: bytes) -> str | None:
    """Return the encoding that a file's CODEPAGE states, if that can decode it.

    Ask only about content that is not UTF-8, since files that were converted to it often keep their old CODEPAGE.
    """
    if codepage := re.search(rb'CODEPAGE\s*=\s*"([\w-]{1,30})"', content[:5000]):
        encoding = codepage[1].decode()
        with suppress(LookupError, ValueError):
            content.decode(encoding)
            return encoding
    return None


def _split_items(tokens: list[str]) -> list[str]:
    """Return the items of a keyword's value. Commas separate them, and a long text goes on in the next quotes."""
    items = [""]
    for token in tokens:
        if token == ",":
            items.append("")
        else:
            items[-1] += token.strip('"')
    return [one_line(item) for item in items]


def _read_keywords(text: str) -> tuple[PxKeywords, int]:
    """Return the keywords that come before DATA, and the position in the text at which the data starts."""
    keywords: PxKeywords = {}
    key: list[str] = []
    value: list[str] | None = None  # None until the statement's equals sign
    for match in _TOKEN.finditer(text):
        token = match[0]
        if value is None and token == "=":
            if key == ["DATA"]:
                return keywords, match.end()
            value = []
        elif token == ";":
            is_translation = "[" in key
            if key and value is not None and not is_translation:
                subkeys = (one_line(part.strip('"')) for part in key[1:] if part.startswith('"'))
                keywords[key[0], *subkeys] = _split_items(value)
            key = []
            value = None
        elif value is None:
            key.append(token)
        else:
            value.append(token)
    raise InputError(f"is a PC-Axis file that ends before its DATA. {_DOWNLOAD_AGAIN}")


def _first_item(keywords: PxKeywords, *key: str) -> str:
    return keywords.get(key, [""])[0]


def _periods(timeval: list[str]) -> list[str]:
    """Return the periods of a TIMEVAL, which lists them or gives the first and the last."""
    if span := re.search(r"(\d{4})-(\d{4})\)$", timeval[-1]):
        return [str(year) for year in range(int(span[1]), int(span[2]) + 1)]
    return timeval[1:]


def _read_dimension(keywords: PxKeywords, name: str) -> CubeDimension:
    labels = keywords.get(("VALUES", name)) or _periods(keywords.get(("TIMEVAL", name), [""]))
    if not labels:
        raise InputError(f"is a PC-Axis file with no VALUES for '{name}'. {_DOWNLOAD_AGAIN}")
    codes = keywords.get(("CODES", name), [])
    role = None
    units = None
    if ("TIMEVAL", name) in keywords:
        role = "year"
    elif keywords.get(("CONTVARIABLE",)) == [name]:
        role = "measure"
        units = [_first_item(keywords, "UNITS", label) for label in labels]
    return CubeDimension(name, labels, role, codes if len(codes) == len(labels) else None, units=units)


def _read_value(token: str) -> Cell:
    """Return one value of DATA. The point is always the decimal mark, a dash is zero, and dots mark a missing one."""
    text = token.strip('"')
    if text == "-":
        return 0.0
    return float(text) if re.fullmatch(r"-?[0-9]*\.?[0-9]+([eE][-+]?[0-9]+)?", text) else text


def _keyed_rows(
    keywords: PxKeywords, stub: list[CubeDimension], width: int, tokens: list[str]
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's number and its `width` values, in a file with KEYS, whose rows start with their own labels."""
    positions_by_dimension = []
    for dimension in stub:
        is_keyed_by_codes = keywords.get(("KEYS", dimension.name)) == ["CODES"]
        keys = (dimension.codes or []) if is_keyed_by_codes else dimension.labels
        positions_by_dimension.append({key: position for position, key in enumerate(keys)})
    row_length = len(stub) + width
    for start in range(0, len(tokens), row_length):
        keys = tokens[start : start + len(stub)]
        values = tokens[start + len(stub) : start + row_length]
        row = 0
        for dimension, position_of, key in zip(stub, positions_by_dimension, keys, strict=False):
            label = one_line(key.strip('"'))
            if label not in position_of or len(values) < width:
                raise InputError(f"its DATA has a broken row at '{label:.40}' of '{dimension.name}'. {_DOWNLOAD_AGAIN}")
            row = row * len(dimension.labels) + position_of[label]
        yield row, values


def _title(keywords: PxKeywords) -> str:
    """Return what the file says of its contents, followed by its title if that differs."""
    contents = next((keywords[key,][0] for key in ("CONTENTS", "TITLE", "DESCRIPTION") if (key,) in keywords), "")
    lines = dict.fromkeys((contents, _first_item(keywords, "TITLE")))
    return "\n".join(filter(None, lines))


def read_pc_axis(text: str, sheet: str) -> Cube:
    """Return the cube in a PC-Axis file. Refuse one whose data is cut short."""
    keywords, data_start = _read_keywords(text)
    stub = [_read_dimension(keywords, name) for name in keywords.get(("STUB",), [])]
    heading = [_read_dimension(keywords, name) for name in keywords.get(("HEADING",), [])]
    width = math.prod(len(dimension.labels) for dimension in heading)
    size = width * math.prod(len(dimension.labels) for dimension in stub)
    refuse_too_many_cells(size)
    refuse_too_many_cells(text.count(" ", data_start) // 8)
    tokens = re.findall(r'"[^"]*"|[^\s",;]+', text[data_start:])
    if stub and any(keyword == "KEYS" for keyword, *_ in keywords):
        rows = list(_keyed_rows(keywords, stub, width, tokens))
        tokens = ["0"] * size  # such a file leaves out its rows of zeros
        for row, row_tokens in rows:
            tokens[row * width : (row + 1) * width] = row_tokens
    if len(tokens) != size:
        raise InputError(f"its DATA has {len(tokens):,} values, and needs {size:,}. {_DOWNLOAD_AGAIN}")
    if text[-1].isdigit() or text[-1] == ".":
        raise InputError(f"its DATA has no closing semicolon, and its last value may be cut short. {_DOWNLOAD_AGAIN}")
    value_of = {token: _read_value(token) for token in set(tokens)}
    dimensions = [*stub, *heading]
    measures_have_units = any(dimension.units and any(dimension.units) for dimension in dimensions)
    unit = "" if measures_have_units else _first_item(keywords, "UNITS")
    return Cube(_title(keywords), unit, dimensions, [value_of[token] for token in tokens], sheet)
