"""Splitting a column such as "Value" by another that says what each row's number is: deaths in one, people in the next.

That other column is called a column of measures. A column of units is treated alike.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stablepop.sheets.gathering import GROUP
from stablepop.sheets.headers import LABELS, Header, is_derived_measure, parse_header, quantity_mentioned
from stablepop.sheets.label_reader import QUANTITIES, LabelReader
from stablepop.sheets.table import OTHER_LABEL, CellColumn, CellTable, holds_figures

_MOST_MEASURES = 200
# The codes of units in SDMX and at Eurostat, in the words of a header.
_UNIT_CODES = {"0": "", "3": "thousands", "6": "millions", "PC": "%", "THS_PER": "thousands", "MIO_PER": "millions"}


def has_generic_header(column: CellColumn) -> bool:
    """Say whether a column holds figures under a header, like "Value" or "Males", that does not say what they are."""
    return holds_figures(column) and not column.header.words and (column.numeric or column.gathered)


def _quantity_of_label(label: str, labels: LabelReader) -> Header | None:
    """Return the quantity that a label in a column of measures names, as a header, or None."""
    header = parse_header((label,))
    if name := labels.user_meaning(label, QUANTITIES):
        return replace(header, name=name, symbol=None)
    if header.known and header.name not in LABELS:
        return header
    return None if is_derived_measure(header) else quantity_mentioned(label)


def _holds_measures_or_units(column: CellColumn, labels: LabelReader) -> bool:
    """Say whether a column says what each row's number is, or gives its unit."""
    texts = [text for text in column.texts if text]
    if column.meaning or column.gathered or not 0 < len(texts) <= _MOST_MEASURES:
        return False
    if column.header.hint == "unit":
        return not column.numeric or _UNIT_CODES.keys() >= set(texts)
    if column.header.hint == "measure" or column.name == GROUP:
        return any(_quantity_of_label(text, labels) for text in texts) or (len(texts) == 1 and column.name != GROUP)
    headers = [] if column.numeric else [parse_header((text,)) for text in texts if len(text) > 1]
    quantity_count = sum(header.known and header.name not in LABELS for header in headers)
    return 2 * quantity_count >= len(texts) or any(labels.user_meaning(text, QUANTITIES) for text in texts)


def _under_its_measure(
    part: CellColumn, measures: Sequence[str], units: Sequence[str], labels: LabelReader, may_be_generic: bool
) -> CellColumn:
    """Return one measure's part of a column, with the measure and unit in its header.

    If they name no quantity and the part `may_be_generic`, it is left for the user's `holds` to name.
    """
    header = part.with_header(*measures, *part.header.parts, *units).header
    quantity = next(filter(None, (_quantity_of_label(text, labels) for text in measures)), None)
    if quantity is None:
        header = replace(header, name=None if measures else part.header.name, symbol=None, hint=None)
        if may_be_generic:
            header = replace(header, words=())
    elif any(labels.user_meaning(text, QUANTITIES) or parse_header((text,)).known for text in measures):
        header = replace(header, name=quantity.name, symbol=quantity.symbol, hint=None)
    else:
        header = replace(header, name=None, symbol=quantity.symbol, hint=quantity.name)
    return replace(part, header=header, gathered=True)


def _with_users_meaning_narrowed(parts: list[CellColumn], meaning: str | None) -> list[CellColumn]:
    """Keep the meaning that the user gave a column only on those of its parts that agree with it, if any does."""
    agreeing = [part for part in parts if meaning and (part.header.role or "").startswith(meaning)]
    if not agreeing:
        return parts
    return [part if part in agreeing else replace(part, meaning=None) for part in parts]


def split_by_measure(table: CellTable, labels: LabelReader, holds: str | None) -> CellTable:
    """Return the table with each generic column of figures split into one for each measure and unit that it holds.

    `holds` is the user's key that says what the figures are.
    """
    generic = [
        column for column in table.columns if (column.header.parts or column.gathered) and has_generic_header(column)
    ]
    generic = generic or [column for column in table.columns if column.gathered and not column.header.known]
    if not generic:
        return table
    describing = [
        column.on_every_row(len(table)) for column in table.columns if _holds_measures_or_units(column, labels)
    ]
    are_only_units = all(column.header.hint == "unit" for column in describing)
    if are_only_units and any(len(column.cells) > 1 for column in describing):
        generic = [column for column in generic if not column.header.known]
    if not describing or not generic:
        return table
    codes = np.stack([column.codes for column in describing], axis=1)
    combinations, combination_of_row = np.unique(codes, axis=0, return_inverse=True)
    if len(combinations) > _MOST_MEASURES:
        return table
    may_be_generic = len(combinations) == 1 and holds is not None

    replacements: dict[CellColumn, CellColumn | list[CellColumn]] = {
        column: replace(column, meaning=OTHER_LABEL) for column in describing
    }
    for column in generic:
        rows = table.rows_of(column)
        parts = []
        for combination in dict.fromkeys(combination_of_row[rows].tolist()):
            measures = []
            units = []
            for other, code in zip(describing, combinations[combination], strict=True):
                text = other.texts[code]
                if other.header.hint == "unit":
                    units.append(_UNIT_CODES.get(text, text))
                else:
                    measures.append(text)
            inside = combination_of_row[rows] == combination
            part = column.subset(inside, rows[inside])
            parts.append(_under_its_measure(part, measures, units, labels, may_be_generic))
        replacements[column] = _with_users_meaning_narrowed(parts, column.meaning)
    return table.with_columns(replacements)
