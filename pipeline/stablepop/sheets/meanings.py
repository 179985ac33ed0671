"""Deciding what each column is, from its header, its values and its neighbours, or stopping if two readings remain."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, Mend
from stablepop.sheets.headers import LABELS, Header

DESCRIPTIONS = ("death_rate", "death_probability", "survivors", "survival", "deaths", "person_years", "life_expectancy")
_PLAIN_SYMBOLS = {"q": "death_probability", "g": "survival", "d": "deaths", "t": "person_years_above"}
_LOOSE_WORDS = ("survival", "survival_or_survivors", "death_rate", "death_probability")


@dataclass
class _Columns:
    """`values` gives a column's numbers, blanks left out, or nothing if it is text."""

    headers: Sequence[Header]
    keys: Sequence[str | int]
    values: Callable[[int], Array]
    overlap: Callable[[int, int], bool]
    human: bool
    meanings: dict[int, str]

    def has(self, *names: str) -> bool:
        return any(name in names for name in self.meanings.values())

    def symbols(self, letter: str, sex: str | None) -> list[int]:
        return [
            i for i, header in enumerate(self.headers) if (header.symbol or "").lower() == letter and header.sex == sex
        ]

    def doubt(self, column: int, *readings: str) -> InputError:
        text = self.headers[column].text
        mends = (Mend({"columns": {reading: self.keys[column]}}) for reading in readings)
        return InputError(f"the column '{text}' could be {' or '.join(readings)}.").offering(*mends)


def _is_radix(value: float) -> bool:
    return value > 0 and abs(np.log10(value) - round(np.log10(value))) < 1e-9


def _lx(columns: _Columns, column: int) -> str | None:
    """lx and Lx differ only in case, which files often lose."""
    header, first = columns.headers[column], columns.values(column)[0]
    pair = [other for other in columns.symbols("l", header.sex) if other != column and len(columns.values(other))]
    if any(columns.headers[other].symbol != header.symbol for other in pair):
        return "survivors" if header.symbol == "l" else "person_years"
    if _is_radix(first):
        return "survivors"
    if any(_is_radix(columns.values(other)[0]) for other in pair):
        return "person_years"
    if header.symbol == "l" and not columns.human:
        return "survivors"
    if header.symbol == "L" and "x" in header.text:
        return "person_years"
    raise columns.doubt(column, "survivors", "person_years")


def _sx(columns: _Columns, column: int) -> str | None:
    values = columns.values(column)
    if columns.human and columns.has(*DESCRIPTIONS):
        return None  # in a published table it is a ratio of person-years
    if values.max() > 1:
        return "survivors"
    if columns.human or (values[0] == 1 and (np.diff(values) <= 0).all() and not columns.has("survivors")):
        raise columns.doubt(column, "survivors", "survival")
    return "survival"


def _mx(columns: _Columns, column: int) -> str | None:
    """A death rate to a demographer and fertility to an ecologist. Newborns die, and do not breed."""
    barren_at_first = columns.values(column)[0] == 0
    if columns.has("fertility") and not barren_at_first:
        return "death_rate"
    if barren_at_first and columns.has(*DESCRIPTIONS, "count", "count_next"):
        return "fertility"
    if columns.human:
        return "death_rate"
    raise columns.doubt(column, "fertility", "death_rate")


def _nx(columns: _Columns, column: int) -> str | None:
    if columns.headers[column].text == "n" and (columns.human or len(set(columns.values(column)[:-1])) <= 1):
        return None  # the width of the age group
    return "count" if columns.human else "survivors"


def _rate_or_probability(columns: _Columns, column: int) -> str | None:
    if columns.has("survivors", "survival", "death_probability", "death_rate"):
        return None
    raise columns.doubt(column, "death_rate", "death_probability")


def _survival(columns: _Columns, column: int) -> str | None:
    values = columns.values(column) / columns.headers[column].per
    if columns.human and values.max() > 100:
        return "survivors"
    if values[0] == 1 and len(values) > 2 and (np.diff(values) <= 0).all() and not columns.has("survivors"):
        raise columns.doubt(column, "survivors", "survival")
    return "survival"


def _animal_death_rate(columns: _Columns, column: int) -> str | None:
    """Ecology's textbooks often call the share that dies a death rate."""
    if (
        columns.has("survivors", "survival", "death_probability")
        or columns.values(column).max() > columns.headers[column].per
    ):
        return "death_rate"
    raise columns.doubt(column, "death_rate", "death_probability")


def _fx(columns: _Columns, column: int) -> str | None:
    """Some textbooks write Fx for a whole age class's offspring, beside mx for each female's."""
    if columns.human or columns.values(column).max() <= 50:
        return "fertility"
    if columns.symbols("m", columns.headers[column].sex) or columns.has("fertility"):
        return None
    raise columns.doubt(column, "fertility", "births")


def _by_size(
    limit: float, small: str | None, large: str, only_human: bool = False
) -> Callable[[_Columns, int], str | None]:
    def rule(columns: _Columns, column: int) -> str | None:
        is_large = columns.values(column).max() / columns.headers[column].per > limit
        return large if is_large and (columns.human or not only_human) else small

    return rule


# In this order: a later rule may ask what the earlier ones found.
_RULES: dict[str, Callable[[_Columns, int], str | None]] = {
    "count_or_name": lambda columns, column: "count",
    "l": _lx,
    "e": _by_size(150, "life_expectancy", "exposure", only_human=True),
    "p": _by_size(1, "survival", "count"),
    "b": _by_size(1, "fertility", "births", only_human=True),
    "a": lambda columns, column: "ax" if columns.human else None,
    "n": _nx,
    "survival_or_survivors": _survival,
    "s": _sx,
    "f": _fx,
    "animal_death_rate": _animal_death_rate,
    "m": _mx,
    "sample_size": lambda columns, column: None if columns.human or columns.has("sample_size") else "sample_size",
    "rate_or_probability": _rate_or_probability,
}


def _passed_over(columns: _Columns) -> set[int]:
    """Commutation columns, whose D, M, N, A and a are not the demographer's; or a life table's d beside observed D."""
    symbols = [header.symbol or "" for header in columns.headers]
    letters = [symbol.lower() for symbol in symbols]
    if columns.human and letters.count("a") > 1 and letters.count("d") > 1 and set("lmn") <= set(letters):
        return {column for column, letter in enumerate(letters) if letter in tuple("dmna")}
    if columns.human and "l" in letters and any(each.name == "deaths" and not each.symbol for each in columns.headers):
        return {column for column, letter in enumerate(letters) if letter == "d"}
    return {column for column, symbol in enumerate(symbols) if symbol == "d" and "D" in symbols}


def _clue(header: Header, columns: _Columns, typed: bool) -> str | None:
    """Our name for the column, or the key of the rule that will find it."""
    letter, name = (header.symbol or "").lower(), header.name
    # Words are used loosely: "Survival (lx)" is l, and "Death rate (qx)" is q.
    if letter and (name in (None, "rate_or_probability") or (letter in "lq" and name in _LOOSE_WORDS)):
        return letter
    if name == "survival_or_survivors" and (typed or letter == "p"):
        return "survival"
    if name == "death_rate" and not (columns.human or typed or letter or header.text == "death_rate"):
        return "animal_death_rate"
    return name


def _without_repeats(columns: _Columns) -> dict[int, str]:
    """Of two columns with one meaning and sex, keep the first if they agree. Survivors may differ in scale."""
    kept: dict[tuple[str, str | None], int] = {}
    for column, name in sorted(columns.meanings.items()):
        earlier = kept.setdefault((name, columns.headers[column].sex), column)
        if earlier != column and columns.overlap(earlier, column):
            one, other = columns.values(earlier), columns.values(column)
            if name == "survivors" and one[:1].all() and other[:1].all():
                one, other = one / one[:1], other / other[:1]
            if one.shape != other.shape or not np.allclose(one, other, rtol=0, atol=0.006 * (name == "survivors")):
                raise _twice(columns, name, earlier, column)
            columns.meanings.pop(column)
    return columns.meanings


def _twice(columns: _Columns, name: str, *pair: int) -> InputError:
    one, other = (columns.headers[each].text for each in pair)
    if not (one and other):  # a position would pick one age's or one year's figures
        return InputError(f"has two sets of {name} side by side, and they differ. Choose one table's cells in `range`.")
    fault = f"two columns are headed '{one}' and differ." if one == other else ""
    mends = (Mend({"columns": {name: columns.keys[each]}}) for each in pair)
    return InputError(fault or f"'{one}' and '{other}' both look like {name}, and differ.").offering(
        *mends, otherwise="Name the one to use in `columns`."
    )


def decide_meanings(
    headers: Sequence[Header],
    keys: Sequence[str | int],
    values: Callable[[int], Array],
    overlap: Callable[[int, int], bool],
    chosen: Mapping[int, str],
    human: bool,
    typed: bool,
) -> dict[int, str]:
    """Our name for each column of figures that has one.

    `keys` are what the user would call the columns, and `overlap` says whether two have figures for the same rows.
    In columns that are `typed` in a scenario, our own names mean just what they say.
    """
    columns, taken = _Columns(headers, keys, values, overlap, human, dict(chosen)), set(chosen.values())
    skipped = _passed_over(columns) | set(chosen)
    waiting: dict[int, str] = {}
    for column, header in enumerate(headers):
        if column in skipped or not (clue := _clue(header, columns, typed)) or clue in LABELS:
            continue
        if clue in _RULES:
            waiting[column] = clue
        elif (name := _PLAIN_SYMBOLS.get(clue, clue if len(clue) > 1 else None)) and name not in taken:
            columns.meanings[column] = name
    for clue, rule in _RULES.items():
        for column in (column for column in waiting if waiting[column] == clue and len(values(column))):
            try:
                name = rule(columns, column)
            except InputError:
                if taken.isdisjoint(DESCRIPTIONS) or clue in ("m", "f"):
                    raise
                name = None  # the user has said which column is the mortality
            if name and name not in taken:
                columns.meanings[column] = name
    return _without_repeats(columns)
