"""Settling which sex a table's figures are of, and making sure that people's births count girls and boys alike."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stablepop.errors import InputError, SuggestedFix, listing
from stablepop.names import fold
from stablepop.notes import note
from stablepop.scenario.populations import TableFile
from stablepop.sheets.headers import Header
from stablepop.sheets.labels import sex_mentioned
from stablepop.sheets.long_table import Columns, LongTable
from stablepop.sheets.table import CellColumn

_SHARE_OF_GIRLS = 0.488  # among births


class _SexDifference(NamedTuple):
    """Between two ages, men's figures for some quantities are higher than women's, or else lower."""

    quantities: tuple[str, ...]
    start_age: int
    end_age: int
    men_are_higher: bool


# More boys are born than girls, and men die sooner. The surest sign comes first.
_SEX_DIFFERENCES = (
    _SexDifference(("death_rate", "death_probability", "deaths"), 15, 65, men_are_higher=True),
    _SexDifference(("survivors", "life_expectancy"), 0, 65, men_are_higher=False),
    _SexDifference(("count", "exposure"), 0, 15, men_are_higher=True),
    _SexDifference(("births",), 0, 100, men_are_higher=True),
)


def men_look_male(columns: Columns) -> bool:
    """Say whether the rows that were taken for men's differ from the women's as men's figures do."""
    for difference in _SEX_DIFFERENCES:
        for name in difference.quantities:
            if name in columns:
                at_ages = (columns["age"] >= difference.start_age) & (columns["age"] < difference.end_age)
                men = np.nansum(columns[name][at_ages & (columns["sex"] == "male")])
                women = np.nansum(columns[name][at_ages & (columns["sex"] == "female")])
                return bool(men > women if difference.men_are_higher else men < women)
    return False


def _may_count_daughters(header: Header) -> bool:
    """Say whether a fertility column's header mentions daughters, or is the symbol m(x) of maternity."""
    return "daughters" in fold(header.text) or (header.symbol == "m" and header.name is None)


def surely_counts_daughters(header: Header) -> bool:
    """Say whether a fertility column's header leaves boys out so plainly that they can be added without asking."""
    text = fold(header.text)
    names_boys_too = not {"sons", "boys", "both"}.isdisjoint(text.split())
    return text in ("maternity", "maternity function") or ("daughters" in text and not names_boys_too)


def with_births_of_both_sexes(quantities: Mapping[CellColumn, str], keys: TableFile) -> dict[CellColumn, str]:
    """Return the columns to use in a table of people, with the quantity of each.

    Births of girls and of boys are dropped beside a column of both, and are otherwise added up later. If births or
    fertility seem to be of one sex alone, the user is asked.
    """
    sexes_of_births = {column.header.sex or "both" for column, name in quantities.items() if name == "births"}
    used = {}
    for column, name in quantities.items():
        is_of_one_sex = False
        if name == "births" and column.header.sex in ("female", "male"):
            if "both" in sexes_of_births:
                continue
            is_of_one_sex = len(sexes_of_births) == 1
        elif name == "fertility":
            is_of_one_sex = _may_count_daughters(column.header)
        if is_of_one_sex and name not in (*keys.per, *keys.columns):
            raise InputError(
                f"'{column.name}' seems to count children of one sex, and people's fertility counts both."
            ).offering(
                SuggestedFix({"per": {name: _SHARE_OF_GIRLS}}, "if it is girls"),
                SuggestedFix({"per": {name: 1}}, "if it is all births"),
            )
        used[column] = name
    return used


def with_stated_sex(table: LongTable, wanted: str | None, sheet_and_file: str) -> LongTable:
    """Return the figures of the sex that the user wants, all marked as such.

    If none is wanted and the rows do not say, a sex in the title, or else in the names `sheet_and_file`, is theirs.
    """
    sexes = set(table.columns["sex"].tolist())
    single_sexes = sexes & {"female", "male"}
    if wanted and single_sexes and wanted not in sexes:
        raise InputError(
            f"has figures for {listing(sorted(sexes - {None}))}, not for `sex: {wanted}`. Change or remove that key."
        )
    if not wanted and not single_sexes and None in sexes and table.name:
        wanted = sex_mentioned(table.title) or sex_mentioned(sheet_and_file)
        if wanted:
            table = replace(table, notes=(*table.notes, note(f"sex_from_title_{wanted}", file=table.name)))
    if not wanted:
        return table
    if single_sexes:
        table = table.keeping(np.array([sex in (None, wanted) for sex in table.columns["sex"]]), "of another sex")
    return replace(table, columns=table.columns | {"sex": np.full(len(table.columns["sex"]), wanted, object)})
