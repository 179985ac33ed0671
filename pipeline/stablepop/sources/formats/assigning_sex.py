"""Giving every row in a user's tables of people a sex, and deciding what births in the rows of males mean."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from stablepop.demography.arrays import Array
from stablepop.notes import Note, note
from stablepop.sheets import LongTable
from stablepop.sheets.accounts import OF_MOTHERS
from stablepop.sources.panels.schedules import KEYS

# If the mean age in the males' rows is this many years above the females', the rows are by the father's age.
_FATHERS_AGE_GAP = 1.5
_FEWEST_BIRTHS_TO_COMPARE_AGES = 500  # in the males' rows. With fewer, a gap in mean age may be chance.
_HIGHEST_SEX_RATIO = 1.2  # boys per girl


def _males_rows_are_boys(column: str, ages: Array, of_females: Array, of_males: Array) -> bool:
    """Return whether the births or fertility in the rows of males are boys by mother's age, and not by father's age."""
    age_gap = ages @ of_males / of_males.sum() - ages @ of_females / of_females.sum()
    if column == "births":
        return bool(age_gap < _FATHERS_AGE_GAP or of_males.sum() < _FEWEST_BIRTHS_TO_COMPARE_AGES)
    sex_ratio = of_males.sum() / of_females.sum()
    return bool(abs(age_gap) < _FATHERS_AGE_GAP / 3 and 1 < sex_ratio < _HIGHEST_SEX_RATIO)


def _with_boys_added(frame: pl.DataFrame, column: str) -> tuple[pl.DataFrame, list[Note]]:
    """Add the births or fertility in the rows of males to the females', if the sex is that of the child.

    They are left alone if they only repeat the women's figures, or are by the father's age.
    """
    sex = pl.col("sex")
    value = pl.col(column)
    if frame.filter(sex == "male", value > 0).is_empty():
        return frame, []
    keys = ["place", "year", "age"]
    filled_rows = frame.drop_nulls(column)
    female_rows = filled_rows.filter(sex="female").select(*keys, female=value)
    male_rows = filled_rows.filter(sex="male").select(*keys, male=value)
    pairs = female_rows.join(male_rows, on=keys, maintain_order="left")
    of_females = pairs["female"].to_numpy()
    of_males = pairs["male"].to_numpy()
    if not of_females.sum() > 0 or not of_males.sum() > 0:
        return frame, [note("fathers_unused")]
    if (of_females == of_males).all():
        return frame, []
    if not _males_rows_are_boys(column, pairs["age"].to_numpy(), of_females, of_males):
        return frame, [note("fathers_unused")]
    by_sex = value.filter(sex != "both")
    stated_total = value.filter(sex == "both").first()
    total = pl.coalesce(stated_total, pl.when(by_sex.count() > 0).then(by_sex.sum())).over(keys)
    has_female_row = (sex == "female").any().over(keys)
    frame = frame.with_columns(pl.when((sex == "female") | ~has_female_row).then(total).alias(column))
    return frame, [note("births_of_both_sexes")]


def _columns_by_sex(tables: Sequence[LongTable]) -> dict[str | None, set[str]]:
    """Return the columns that have figures for each sex. The key None is for rows of no stated sex."""
    columns_by_sex: dict[str | None, set[str]] = {}
    for table in tables:
        for column in table.values:
            has_figure = ~np.isnan(table.columns[column])
            for sex in set(table.columns["sex"][has_figure].tolist()):
                columns_by_sex.setdefault(sex or None, set()).add(column)
    return columns_by_sex


def _unsexed_columns(columns_by_sex: dict[str | None, set[str]]) -> set[str]:
    """Return the columns with figures of no stated sex, apart from births and fertility, which are always women's."""
    return columns_by_sex.get(None, set()) - set(OF_MOTHERS)


def _assumed_sex(columns_by_sex: dict[str | None, set[str]], has_fertility: bool) -> str:
    """Return the sex for rows that state none.

    It is the one sex that the other rows have, unless they would then repeat a column of that sex. With no sex stated
    at all, they are women's if there is fertility, which is per woman. Otherwise they are of both sexes.
    """
    stated_sexes = set()
    sexed_columns = set()
    for sex, columns in columns_by_sex.items():
        if sex:
            sexed_columns |= columns
            # Beside births alone, "male" or "both" may be the sex of the child.
            if sex == "female" or columns - set(OF_MOTHERS):
                stated_sexes.add(sex)
    if len(stated_sexes) == 1 and sexed_columns.isdisjoint(_unsexed_columns(columns_by_sex)):
        return stated_sexes.pop()
    return "female" if not stated_sexes and has_fertility else "both"


def frames_with_sex(
    tables: Sequence[LongTable], scenario_sex: str | None
) -> tuple[list[tuple[str, pl.DataFrame]], list[Note]]:
    """Return each table's origin with its rows, which all have a sex; and notes on what was assumed.

    Rows that state no sex take `scenario_sex`, or else the one that the other rows suggest.
    """
    columns_by_sex = _columns_by_sex(tables)
    has_fertility = any(not columns.isdisjoint(OF_MOTHERS) for columns in columns_by_sex.values())
    assumed_sex = scenario_sex or _assumed_sex(columns_by_sex, has_fertility)
    notes = []
    if _unsexed_columns(columns_by_sex) and not scenario_sex:
        notes.append(note(f"sex_assumed_{assumed_sex}"))
    if assumed_sex == "male" and has_fertility:
        notes.append(note("fertility_unused"))
    frames = []
    for table in tables:
        frame = table.frame.with_columns(pl.col("sex").fill_null(assumed_sex))
        sexes = set(table.columns["sex"].tolist())
        if len(sexes) > 1 and None in sexes:  # an age may then have two rows of the assumed sex, which are merged
            frame = frame.group_by(*KEYS, "age", maintain_order=True).agg(pl.all().drop_nulls().first())
        for column in OF_MOTHERS:
            if column in table.values and column in columns_by_sex.get("male", ()):
                frame, birth_notes = _with_boys_added(frame, column)
                notes += birth_notes
        frames.append((table.origin, frame))
    return frames, notes
