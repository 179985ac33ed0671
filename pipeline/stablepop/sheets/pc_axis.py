"""PC-Axis (.px) files, after Statistics Sweden's specification of 2013. The libraries for it all need pandas."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress

from stablepop.errors import InputError
from stablepop.names import one_line
from stablepop.sheets.cells import Cell, refuse_many
from stablepop.sheets.cubes import Cube, CubeDimension

_TOKEN = re.compile(r'"[^"]*"|[=;,()\[\]]|[^\s"=;,()\[\]]+')
_AGAIN = "Download it again."
Keywords = dict[tuple[str, ...], list[str]]  # a keyword with its subkeys, in the file's main language


def is_pc_axis(content: bytes) -> bool:
    start = re.match(rb"(?:\xef\xbb\xbf)?\s*[A-Z][A-Z-]+(?:\[\w+\])?\s*=", content)
    return bool(start and re.search(rb"\b(?:STUB|HEADING)\s*=", content))


def declared_encoding(content: bytes) -> str | None:
    """Files that were converted to UTF-8 often keep their CODEPAGE, so it counts only for other bytes."""
    if stated := re.search(rb'CODEPAGE\s*=\s*"([\w-]{1,30})"', content[:5000]):
        with suppress(LookupError, ValueError):
            content.decode(stated[1].decode())
            return stated[1].decode()
    return None


def _items(tokens: list[str]) -> list[str]:
    """Commas part them; a long text goes on in the next quotes."""
    items = [""]
    for token in tokens:
        items[-1:] = [items[-1], ""] if token == "," else [items[-1] + token.strip('"')]
    return [one_line(item) for item in items]


def _keywords(text: str) -> tuple[Keywords, int]:
    """With the place at which the data starts."""
    found: Keywords = {}
    key: list[str] = []
    value: list[str] | None = None
    for match in _TOKEN.finditer(text):
        token = match[0]
        if value is None and token == "=":
            if key == ["DATA"]:
                return found, match.end()
            value = []
        elif token == ";":
            if key and value is not None and "[" not in key:
                found[key[0], *(one_line(each.strip('"')) for each in key[1:] if each[0] == '"')] = _items(value)
            key, value = [], None
        else:
            (key if value is None else value).append(token)
    raise InputError(f"is a PC-Axis file that ends before its DATA. {_AGAIN}")


def _timeline(items: list[str]) -> list[str]:
    """TIMEVAL lists its periods, or gives the first and the last."""
    if span := re.search(r"(\d{4})-(\d{4})\)$", items[-1]):
        return [str(year) for year in range(int(span[1]), int(span[2]) + 1)]
    return items[1:]


def _dimension(keywords: Keywords, name: str) -> CubeDimension:
    labels = keywords.get(("VALUES", name)) or _timeline(keywords.get(("TIMEVAL", name), [""]))
    if not labels:
        raise InputError(f"is a PC-Axis file with no VALUES for '{name}'. {_AGAIN}")
    codes = keywords.get(("CODES", name), [])
    role = "year" if ("TIMEVAL", name) in keywords else "measure" if keywords.get(("CONTVARIABLE",)) == [name] else None
    units = [keywords.get(("UNITS", label), [""])[0] for label in labels] if role == "measure" else None
    return CubeDimension(name, labels, role, codes if len(codes) == len(labels) else None, units=units)


def _value(token: str) -> Cell:
    """The point is always the decimal mark. A dash is nil, and dots are missing."""
    text = token.strip('"')
    return 0.0 if text == "-" else float(text) if re.fullmatch(r"-?[0-9]*\.?[0-9]+([eE][-+]?[0-9]+)?", text) else text


def _keyed(
    keywords: Keywords, stub: list[CubeDimension], width: int, tokens: list[str]
) -> Iterator[tuple[int, list[str]]]:
    """Each row's number and cells, in a file whose rows start with their own labels."""
    numbers = []
    for each in stub:
        keys = (each.codes or []) if keywords.get(("KEYS", each.name)) == ["CODES"] else each.labels
        numbers.append({key: i for i, key in enumerate(keys)})
    for start in range(0, len(tokens), len(stub) + width):
        row, cells = 0, tokens[start + len(stub) : start + len(stub) + width]
        for dimension, number, key in zip(stub, numbers, tokens[start : start + len(stub)], strict=False):
            if (label := one_line(key.strip('"'))) not in number or len(cells) < width:
                raise InputError(f"its DATA has a broken row at '{label:.40}' of '{dimension.name}'. {_AGAIN}")
            row = row * len(dimension.labels) + number[label]
        yield row, cells


def read_pc_axis(text: str, sheet: str) -> Cube:
    keywords, start = _keywords(text)
    stub, heading = ([_dimension(keywords, name) for name in keywords.get((key,), [])] for key in ("STUB", "HEADING"))
    width = math.prod(len(each.labels) for each in heading)
    refuse_many(size := width * math.prod(len(each.labels) for each in stub))
    refuse_many(text.count(" ", start) // 8)
    tokens = re.findall(r'"[^"]*"|[^\s",;]+', text[start:])
    if stub and any(key[0] == "KEYS" for key in keywords):
        rows, tokens = list(_keyed(keywords, stub, width, tokens)), ["0"] * size  # rows of zeros are left out
        for row, cells in rows:
            tokens[row * width : (row + 1) * width] = cells
    if len(tokens) != size:
        raise InputError(f"its DATA has {len(tokens):,} values, and needs {size:,}. {_AGAIN}")
    if text[-1].isdigit() or text[-1] == ".":
        raise InputError(f"its DATA has no closing semicolon, and its last value may be cut short. {_AGAIN}")
    values = {token: _value(token) for token in set(tokens)}
    title = next((keywords[key,][0] for key in ("CONTENTS", "TITLE", "DESCRIPTION") if (key,) in keywords), "")
    more = keywords.get(("TITLE",), [""])[0]
    own_units = any(each.units and any(each.units) for each in (*stub, *heading))
    unit = "" if own_units else keywords.get(("UNITS",), [""])[0]
    title = "\n".join(dict.fromkeys(filter(None, (title, more))))
    return Cube(title, unit, [*stub, *heading], [values[token] for token in tokens], sheet)
