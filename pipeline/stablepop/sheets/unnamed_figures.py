"""Naming the columns of figures that have no plain header: from a long header, the title, or the user's `holds`."""

from collections.abc import Sequence
from dataclasses import replace

from stablepop.sheets.gathering import GROUP, MovedLabels, SplitHeader, gather_columns
from stablepop.sheets.headers import Header, is_derived_measure, parse_header, quantity_mentioned
from stablepop.sheets.label_reader import QUANTITIES
from stablepop.sheets.measure_columns import has_generic_header
from stablepop.sheets.numbers import values_by_decimal_mark
from stablepop.sheets.table import OTHER_LABEL, CellColumn, CellTable, holds_figures


def with_figures_named(table: CellTable, holds: str | None, titles: Sequence[str], human: bool) -> CellTable:
    """Return the table with a name in the header of each column whose quantity can be told from other words.

    `holds` is the user's key for that. `titles` are texts that may say what the numbers are, the surest first.
    """
    table = _with_hints_as_names(table)
    figures = _figure_columns(table)
    if not holds and len(figures) > 3 and all(map(_is_named, figures)):
        return table
    in_title = next(filter(None, map(quantity_mentioned, titles)), None)
    if holds:
        per = in_title.per if in_title and str(in_title.name).startswith(holds) else 1
        columns = _columns_for_holds(figures) or _columns_for_title(figures, takes_over_numbers=human)
        return _with_quantity(table, columns, Header((), name=holds, per=per))

    columns = _columns_for_title(figures, takes_over_numbers=human and in_title is not None)
    if any(column.header.name == "births" for column in table.columns if column.meaning != OTHER_LABEL):
        in_title = parse_header(("count",))  # beside births, the other figures are the mothers
    elif not any(map(_is_named, figures)):
        named_by_own_words = {
            column: _named_as(column, quantity)
            for column in columns
            if not is_derived_measure(column.header) and (quantity := quantity_mentioned(column.header.text))
        }
        if named_by_own_words:
            return table.with_columns(named_by_own_words)
    if not in_title:
        return table
    columns = [column for column in columns if column.gathered or not is_derived_measure(column.header)]
    return _with_quantity(table, columns, in_title)


def _figure_columns(table: CellTable) -> list[CellColumn]:
    return [column for column in table.columns if holds_figures(column) and (column.numeric or column.meaning)]


def _is_named(column: CellColumn) -> bool:
    return bool(column.meaning or column.header.known)


def _first_choice(name: str) -> str:
    """Return the first of the meanings in a name such as "survival_or_survivors"."""
    return name.split("_or_")[0]


def _with_hints_as_names(table: CellTable) -> CellTable:
    """Take a header's hint for its name, where no plain header names the same quantity."""
    figures = _figure_columns(table)
    taken = {_first_choice(column.meaning or column.header.name or "") for column in figures}
    available = set(QUANTITIES) - taken
    named = {}
    for column in figures:
        header = column.header
        if (
            not header.known
            and header.hint
            and _first_choice(header.hint) in available
            and not is_derived_measure(header)
        ):
            named[column] = replace(column, header=replace(header, name=header.hint))
    return table.with_columns(named)


def _named_as(column: CellColumn, quantity: Header) -> CellColumn:
    """Give the column a quantity's name, and its unit unless the column has one. Births per 1,000 are fertility."""
    per = quantity.per if column.header.per == 1 else column.header.per
    name = "fertility" if quantity.name == "births" and per > 100 else quantity.name
    return replace(column, header=replace(column.header, name=name, symbol=None, per=per))


def _with_quantity(table: CellTable, columns: Sequence[CellColumn], quantity: Header) -> CellTable:
    """Name these columns as one quantity. Headers that then only tell them apart become a column of groups."""
    are_groups = all(column.header.parts and not (column.header.sex and column.header.words) for column in columns)
    headers_differ = len({column.header.words for column in columns}) > 1
    if are_groups and headers_differ and not any(column.name == GROUP for column in table.columns):
        headers = {column: SplitHeader(MovedLabels(group=column.name), ("Value",)) for column in columns}
        table = gather_columns(table, headers)
        columns = table.columns[-1:]  # a gathered column comes last
    return table.with_columns({column: _named_as(column, quantity) for column in columns})


def _columns_for_holds(figures: Sequence[CellColumn]) -> list[CellColumn]:
    """Return the columns that the user's `holds` plainly speaks of: the generic and the gathered ones."""
    return [
        column
        for column in figures
        if not column.meaning and (column.gathered or has_generic_header(column))
        if not column.header.known or not column.header.words or len(figures) == 1
    ]


def _says_only_number(header: Header) -> bool:
    """Say whether a header is a word such as "Number". The standard name "count" is not: it means people."""
    return header.name == "count" and not header.words and header.text != "count"


def _first_figure(column: CellColumn) -> float:
    return max(values_by_decimal_mark(column.cells[column.codes[0]]).values(), default=0)


def _columns_for_title(figures: Sequence[CellColumn], takes_over_numbers: bool) -> list[CellColumn]:
    """Return the columns that a title speaks of. If it `takes_over_numbers`, "Number" under "Deaths" is such a one."""
    named = list(filter(_is_named, figures))
    unnamed = [column for column in figures if column not in named]
    if takes_over_numbers and named and all(_says_only_number(column.header) for column in named):
        return [column for column in named if not column.meaning]
    if named:
        return [column for column in unnamed if column.header.sex and not column.header.words]
    unnamed = [column for column in unnamed if column.header.per != 100] or unnamed  # not the percentages beside them
    if gathered := [column for column in unnamed if column.gathered]:
        return gathered
    generic = [column for column in unnamed if column.header.parts and not column.header.words]
    worded = [column for column in unnamed if column not in generic]
    if len(generic) == 1 and len(worded) > 1 and _first_figure(generic[0]) == sum(map(_first_figure, worded)):
        generic = []  # it is the total of the other columns, which are places or groups
    by_sex = [column for column in worded if column.header.sex in ("female", "male")]
    new_sexes = {column.header.sex for column in by_sex} - {column.header.sex for column in generic}
    if not len(by_sex) == len(new_sexes) == 2:
        by_sex = []
    return [*by_sex, *generic] or unnamed
