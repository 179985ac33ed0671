"""Deciding which quantity each column of figures holds, from its header, its values and the other columns.

Symbols are the hard part: mx is a death rate to a demographer and fertility to an ecologist. Each ambiguous header has
a rule. If the rule leaves two meanings, the user is asked.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, SuggestedFix
from stablepop.sheets.headers import LABELS, Header

# The quantities of which any one describes mortality.
MORTALITY_QUANTITIES = (
    "death_rate",
    "death_probability",
    "survivors",
    "survival",
    "deaths",
    "person_years",
    "life_expectancy",
)
_UNAMBIGUOUS_SYMBOLS = {"q": "death_probability", "g": "survival", "d": "deaths", "t": "person_years_above"}
_LOOSELY_USED_NAMES = ("survival", "survival_or_survivors", "death_rate", "death_probability")
_SURVIVORS_TOLERANCE = 0.006  # between two columns of survivors with a radix of 1, of which one may have two decimals


@dataclass
class FigureColumns:
    """A table's columns of figures, which are known by their index, and the `meanings` that are settled so far.

    - `user_names` has what the user would call each column: its header, or its position.
    - `values(i)` returns a column's numbers without its blanks, or none if it holds text.
    - `overlap(i, j)` says whether two columns have figures for the same rows.
    """

    headers: Sequence[Header]
    user_names: Sequence[str | int]
    values: Callable[[int], Array]
    overlap: Callable[[int, int], bool]
    human: bool
    meanings: dict[int, str]

    def has(self, *names: str) -> bool:
        """Say whether some column is already known to hold one of these quantities."""
        return any(name in names for name in self.meanings.values())

    def with_symbol(self, letter: str, sex: str | None) -> list[int]:
        """Return the columns of one sex whose symbol is this letter, in either case."""
        return [
            column
            for column, header in enumerate(self.headers)
            if (header.symbol or "").lower() == letter and header.sex == sex
        ]

    def largest(self, column: int) -> float:
        """Return a column's largest figure, after dividing by the unit in its header."""
        return self.values(column).max() / self.headers[column].per

    def ambiguity_error(self, column: int, *names: str) -> InputError:
        """Return the error that asks which of these quantities a column holds."""
        fixes = (SuggestedFix({"columns": {name: self.user_names[column]}}) for name in names)
        return InputError(f"the column '{self.headers[column].text}' could be {' or '.join(names)}.").offering(*fixes)


# A rule returns a column's quantity, or None if the column is of no use, or raises an error that asks the user.
type MeaningRule = Callable[[FigureColumns, int], str | None]


def _is_radix(value: float) -> bool:
    """Say whether a value is a power of ten, as the survivors at birth are."""
    return bool(value > 0 and abs(np.log10(value) - round(np.log10(value))) < 1e-9)


def _falls_from_one(values: Array) -> bool:
    return bool(values[0] == 1 and (np.diff(values) <= 0).all())


def _lx(columns: FigureColumns, column: int) -> str | None:
    """Tell survivors, lx, from person-years, Lx. They differ only in case, which files often lose."""
    header = columns.headers[column]
    others = [other for other in columns.with_symbol("l", header.sex) if other != column and len(columns.values(other))]
    if any(columns.headers[other].symbol != header.symbol for other in others):
        return "survivors" if header.symbol == "l" else "person_years"
    if _is_radix(columns.values(column)[0]):
        return "survivors"
    if any(_is_radix(columns.values(other)[0]) for other in others):
        return "person_years"
    if header.symbol == "l" and not columns.human:
        return "survivors"
    if header.symbol == "L" and "x" in header.text:
        return "person_years"
    raise columns.ambiguity_error(column, "survivors", "person_years")


def _ex(columns: FigureColumns, column: int) -> str | None:
    """Tell life expectancy from exposure, which is far larger."""
    return "exposure" if columns.human and columns.largest(column) > 150 else "life_expectancy"


def _px(columns: FigureColumns, column: int) -> str | None:
    """Tell a probability of surviving from a population."""
    return "count" if columns.largest(column) > 1 else "survival"


def _bx(columns: FigureColumns, column: int) -> str | None:
    """Tell a birth rate from a number of births. An animal's or plant's rate may be of any size."""
    return "births" if columns.human and columns.largest(column) > 1 else "fertility"


def _ax(columns: FigureColumns, column: int) -> str | None:
    """Take ax for the years lived in the group by those who die in it, which only a table of people uses."""
    return "ax" if columns.human else None


def _nx(columns: FigureColumns, column: int) -> str | None:
    """Tell the width of the age group, which is not used, from people or a cohort's survivors."""
    if columns.headers[column].text == "n" and (columns.human or len(set(columns.values(column)[:-1])) <= 1):
        return None
    return "count" if columns.human else "survivors"


def _sx(columns: FigureColumns, column: int) -> str | None:
    """Tell survival from one age to the next from survivors since birth."""
    values = columns.values(column)
    if columns.human and columns.has(*MORTALITY_QUANTITIES):
        return None  # in a published table it is a ratio of person-years
    if values.max() > 1:
        return "survivors"
    if columns.human or (_falls_from_one(values) and not columns.has("survivors")):
        raise columns.ambiguity_error(column, "survivors", "survival")
    return "survival"


def _fx(columns: FigureColumns, column: int) -> str | None:
    """Take Fx for fertility, unless it is large: some textbooks use it for a whole age class's offspring."""
    if columns.human or columns.values(column).max() <= 50:
        return "fertility"
    if columns.with_symbol("m", columns.headers[column].sex) or columns.has("fertility"):
        return None
    raise columns.ambiguity_error(column, "fertility", "births")


def _mx(columns: FigureColumns, column: int) -> str | None:
    """Tell a demographer's death rate from an ecologist's fertility. Newborns die, and do not breed."""
    starts_at_zero = columns.values(column)[0] == 0
    if columns.has("fertility") and not starts_at_zero:
        return "death_rate"
    if starts_at_zero and columns.has(*MORTALITY_QUANTITIES, "count", "count_next"):
        return "fertility"
    if columns.human:
        return "death_rate"
    raise columns.ambiguity_error(column, "fertility", "death_rate")


def _survival_or_survivors(columns: FigureColumns, column: int) -> str | None:
    """Decide on a column that is headed by a word such as "survival", which may be since birth or for one step."""
    values = columns.values(column) / columns.headers[column].per
    if columns.human and values.max() > 100:
        return "survivors"
    if len(values) > 2 and _falls_from_one(values) and not columns.has("survivors"):
        raise columns.ambiguity_error(column, "survivors", "survival")
    return "survival"


def _rate_or_probability(columns: FigureColumns, column: int) -> str | None:
    """Ask about a column that is headed by a word such as "mortality", unless another makes it needless."""
    if columns.has("survivors", "survival", "death_probability", "death_rate"):
        return None
    raise columns.ambiguity_error(column, "death_rate", "death_probability")


def _animal_death_rate(columns: FigureColumns, column: int) -> str | None:
    """Ask about an animal's "death rate", since ecology's textbooks often mean the share that dies."""
    if columns.has("survivors", "survival", "death_probability") or columns.largest(column) > 1:
        return "death_rate"
    raise columns.ambiguity_error(column, "death_rate", "death_probability")


def _sample_size(columns: FigureColumns, column: int) -> str | None:
    """Use the first column of sample sizes in a table of animals or plants."""
    return None if columns.human or columns.has("sample_size") else "sample_size"


# By the symbol or the ambiguous name in a header. The order matters: a later rule may ask what the earlier ones found.
_RULES: dict[str, MeaningRule] = {
    "count_or_name": lambda columns, column: "count",  # "Population" over numbers
    "l": _lx,
    "e": _ex,
    "p": _px,
    "b": _bx,
    "a": _ax,
    "n": _nx,
    "survival_or_survivors": _survival_or_survivors,
    "s": _sx,
    "f": _fx,
    "animal_death_rate": _animal_death_rate,
    "m": _mx,
    "sample_size": _sample_size,
    "rate_or_probability": _rate_or_probability,
}


def _misleading_columns(columns: FigureColumns) -> set[int]:
    """Return the columns whose symbols must not be read in the usual way.

    These are an actuary's commutation columns D, M, N, A and a, and a life table's d beside observed deaths.
    """
    symbols = [header.symbol or "" for header in columns.headers]
    letters = [symbol.lower() for symbol in symbols]
    if columns.human and letters.count("a") > 1 and letters.count("d") > 1 and {"l", "m", "n"} <= set(letters):
        return {column for column, letter in enumerate(letters) if letter in ("d", "m", "n", "a")}
    has_deaths_in_words = any(header.name == "deaths" and not header.symbol for header in columns.headers)
    if columns.human and "l" in letters and has_deaths_in_words:
        return {column for column, letter in enumerate(letters) if letter == "d"}
    return {column for column, symbol in enumerate(symbols) if symbol == "d" and "D" in symbols}


def _name_or_rule(header: Header, human: bool, typed_in_scenario: bool) -> str | None:
    """Return the quantity that a header names, or its symbol, or the key of the rule that will decide it."""
    letter = (header.symbol or "").lower()
    name = header.name
    # Words are used loosely, so a symbol wins: "Survival (lx)" is l, and "Death rate (qx)" is q.
    if letter and (name in (None, "rate_or_probability") or (letter in "lq" and name in _LOOSELY_USED_NAMES)):
        return letter
    if name == "survival_or_survivors" and (typed_in_scenario or letter == "p"):
        return "survival"
    if name == "death_rate" and not (human or typed_in_scenario or letter or header.text == "death_rate"):
        return "animal_death_rate"
    return name


def _agree(name: str, first: Array, second: Array) -> bool:
    """Say whether two columns of one quantity have the same figures. Survivors may differ in their radix."""
    tolerance = 0.0
    if name == "survivors":
        tolerance = _SURVIVORS_TOLERANCE
        if first[:1].all() and second[:1].all():
            first = first / first[:1]
            second = second / second[:1]
    return first.shape == second.shape and np.allclose(first, second, rtol=0, atol=tolerance)


def _conflict_error(columns: FigureColumns, name: str, first: int, second: int) -> InputError:
    """Return the error for two columns that hold the same quantity and differ."""
    first_header = columns.headers[first].text
    second_header = columns.headers[second].text
    if not (first_header and second_header):  # a position would pick one age's or one year's figures
        return InputError(f"has two sets of {name} side by side, and they differ. Choose one table's cells in `range`.")
    if first_header == second_header:
        problem = f"two columns are headed '{first_header}' and differ."
    else:
        problem = f"'{first_header}' and '{second_header}' both look like {name}, and differ."
    fixes = (SuggestedFix({"columns": {name: columns.user_names[column]}}) for column in (first, second))
    return InputError(problem).offering(*fixes, otherwise="Name the one to use in `columns`.")


def _drop_repeats(columns: FigureColumns) -> None:
    """Of two columns with one quantity and sex, keep the first if they agree, and raise an error if they do not."""
    first_column_of: dict[tuple[str, str | None], int] = {}
    for column, name in sorted(columns.meanings.items()):
        first = first_column_of.setdefault((name, columns.headers[column].sex), column)
        if first != column and columns.overlap(first, column):
            if not _agree(name, columns.values(first), columns.values(column)):
                raise _conflict_error(columns, name, first, column)
            del columns.meanings[column]


def decide_meanings(columns: FigureColumns, typed_in_scenario: bool) -> dict[int, str]:
    """Add the quantity of each column that has one to `columns.meanings`, which starts with the user's, and return it.

    A quantity for which the user has named a column is given to no other. In columns that are `typed_in_scenario`, the
    standard names mean just what they say.
    """
    users_quantities = set(columns.meanings.values())
    skipped = _misleading_columns(columns) | set(columns.meanings)
    waiting: dict[str, list[int]] = {}  # the columns for each rule
    for column, header in enumerate(columns.headers):
        key = _name_or_rule(header, columns.human, typed_in_scenario)
        if column in skipped or not key or key in LABELS:
            continue
        if key in _RULES:
            waiting.setdefault(key, []).append(column)
            continue
        name = _UNAMBIGUOUS_SYMBOLS.get(key) if len(key) == 1 else key
        if name and name not in users_quantities:
            columns.meanings[column] = name
    for key, rule in _RULES.items():
        for column in waiting.get(key, ()):
            if not len(columns.values(column)):
                continue
            try:
                name = rule(columns, column)
            except InputError:
                may_be_fertility = key in ("m", "f")
                if may_be_fertility or users_quantities.isdisjoint(MORTALITY_QUANTITIES):
                    raise
                continue  # the user has said which column is the mortality, so this one is not needed
            if name and name not in users_quantities:
                columns.meanings[column] = name
    _drop_repeats(columns)
    return columns.meanings
