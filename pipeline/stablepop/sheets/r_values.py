"""The values in a data file of R, converted from the parsed file only when they are asked for.

The rdata library's own conversion makes a data frame or a labelled array of every small table. For a database of
thousands of matrices that takes minutes, and one odd value stops it all.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.sheets.cells import cell_of, text_of

_LATIN_1 = 1 << 2  # the flag on a string that R knows to be in that encoding


def _decoded(string: Any) -> str:
    """Return one of R's strings as text. A missing one is blank."""
    if string.value is None:
        return ""
    if not string.info.gp & _LATIN_1:
        try:
            return string.value.decode()
        except UnicodeDecodeError:
            pass  # saved on Windows, with no flag for its encoding
    return string.value.decode("cp1252", "replace")


def _number_or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


def _named_items(pairs: Any) -> dict[str, RValue]:
    """Return the items of a chain of named pairs, which is how R saves attributes and a workspace."""
    items = {}
    while pairs is not None and pairs.info.type.name == "LIST":
        item, later_pairs = pairs.value
        if pairs.tag is not None:
            symbol = pairs.tag.referenced_object or pairs.tag
            items[_decoded(symbol.value)] = RValue(item)
        pairs = later_pairs
    return items


@dataclass(frozen=True)
class RValue:
    """One value of R, such as a list, a vector or a matrix. `node` is the object that rdata parsed.

    A method that does not suit the value's type returns an empty result or None.
    """

    node: Any

    @property
    def _type(self) -> str:
        return self.node.info.type.name

    @property
    def _attributes(self) -> dict[str, RValue]:
        return _named_items(self.node.attributes)

    def items(self) -> list[RValue]:
        """Return the items of a list, or the columns of a data frame."""
        return [RValue(item) for item in self.node.value] if self._type == "VEC" else []

    def named(self) -> dict[str, RValue]:
        """Return by name the objects of a workspace, the slots of an S4 object, or the items of a list."""
        if self._type == "LIST":
            return _named_items(self.node)
        attributes = self._attributes
        if self._type == "S4":
            return attributes
        if "names" not in attributes:
            return {}
        return dict(zip(attributes["names"].texts(), self.items(), strict=False))

    def texts(self) -> list[str]:
        """Return a vector as a table's cells would show it. A factor gives its labels, and NA is blank."""
        if self._type == "STR":
            return [text_of(cell_of(_decoded(string))) for string in self.node.value]
        if self._type not in ("LGL", "INT", "REAL"):
            return []
        values = self.node.value.tolist()
        if levels := self._attributes.get("levels"):
            labels = levels.texts()
            return ["" if code is None else labels[code - 1] for code in values]
        return [text_of(cell_of(value)) for value in values]

    def matrix(self) -> Array | None:
        """Return a matrix of numbers, with NaN for an entry that is not a number. One number is a 1 by 1 matrix."""
        if self._type == "STR":
            values = np.array([_number_or_nan(text) for text in self.texts()])
        elif self._type in ("LGL", "INT", "REAL"):
            values = np.ma.filled(self.node.value.astype(float), np.nan)
        else:
            return self._frame_as_matrix()
        dimensions = self._attributes.get("dim")
        shape = tuple(dimensions.node.value.tolist()) if dimensions else (len(values), 1)
        if len(shape) != 2 or not values.size or shape[0] * shape[1] != values.size:
            return None
        return np.ascontiguousarray(values.reshape(shape, order="F"))

    def _frame_as_matrix(self) -> Array | None:
        """Return a data frame's columns as a matrix, or None if the value is not a list of equal columns."""
        columns = [[_number_or_nan(text) for text in column.texts()] for column in self.items()]
        if len(set(map(len, columns))) != 1 or not columns[0]:
            return None
        return np.column_stack(columns)
