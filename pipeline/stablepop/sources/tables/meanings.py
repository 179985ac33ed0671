"""Deciding what each column is, from its header, its values and its neighbours, or stopping if two readings remain."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, listing
from stablepop.names import did_you_mean
from stablepop.sources.mortality import DESCRIPTIONS
from stablepop.sources.tables.headers import Header, read_header

LABELS = ("age", "sex", "year", "population", "code")
_PLAIN_SYMBOLS = {"q": "death_probability", "g": "survival", "d": "deaths", "f": "fertility", "t": "person_years_above"}


@dataclass
class _Columns:
    """`values` gives a column's numbers, blanks left out, or nothing if it is text."""

    headers: Sequence[Header]
    values: Callable[[int], Array]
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
        lines = " or ".join(f"`columns: {{{reading}: {text!r}}}`" for reading in readings)
        return InputError(f"the column '{text}' could be {' or '.join(readings)}. Add {lines}.")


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


def _by_size(
    limit: float, small: str | None, large: str, only_human: bool = False
) -> Callable[[_Columns, int], str | None]:
    def decide(columns: _Columns, column: int) -> str | None:
        is_large = columns.values(column).max() / columns.headers[column].per > limit
        return large if is_large and (columns.human or not only_human) else small

    return decide


# In this order: a later rule may ask what the earlier ones found.
_RULES: dict[str, Callable[[_Columns, int], str | None]] = {
    "count_or_name": lambda columns, column: "count",
    "l": _lx,
    "e": _by_size(150, "life_expectancy", "exposure", only_human=True),
    "p": _by_size(1, "survival", "count"),
    "b": _by_size(1, "fertility", "births", only_human=True),
    "a": lambda columns, column: "ax" if columns.human else None,
    "n": _nx,
    "s": _sx,
    "m": _mx,
    "rate_or_probability": _rate_or_probability,
}


def _chosen(headers: Sequence[Header], chosen: Mapping[str, Sequence[str]]) -> dict[int, str]:
    meanings: dict[int, str] = {}
    for name, texts in chosen.items():
        for text in texts:
            exact, loose = (
                [i for i, header in enumerate(headers) if header.is_called(text, exactly)] for exactly in (True, False)
            )
            if not loose:
                known = [header.text for header in headers if header.text]
                raise InputError(
                    f"has no column '{text}'.{did_you_mean(text, known)} Its columns are {listing(known, 30)}."
                )
            meanings |= dict.fromkeys(exact or loose, name)
    return meanings


def _actuarial(columns: _Columns) -> set[int]:
    """Commutation columns, whose D, M, N, A and a are not the demographer's."""
    letters = [(header.symbol or "").lower() for header in columns.headers]
    if not (columns.human and letters.count("d") > 1 and set("lmna") <= set(letters)):
        return set()
    return {column for column, letter in enumerate(letters) if letter in tuple("dmna")}


def _without_repeats(columns: _Columns) -> dict[int, str]:
    """Of two columns with one meaning and sex, keep the first if they agree. Survivors may differ in scale."""
    kept: dict[tuple[str, str | None], int] = {}
    for column, name in sorted(columns.meanings.items()):
        earlier = kept.setdefault((name, None if name in LABELS else columns.headers[column].sex), column)
        if earlier != column and name not in LABELS[2:]:
            one, other = columns.values(earlier), columns.values(column)
            if name == "survivors" and one[:1].all() and other[:1].all():
                one, other = one / one[:1], other / other[:1]
            if one.shape != other.shape or not np.allclose(one, other, rtol=0, atol=0.006 * (name == "survivors")):
                texts = [columns.headers[each].text for each in (earlier, column)]
                if texts[0] == texts[1]:
                    raise InputError(
                        f"two columns are headed '{texts[0]}' and differ. Rename one, adding its sex if they are by "
                        "sex."
                    )
                raise InputError(
                    f"'{texts[0]}' and '{texts[1]}' both look like {name}, and differ. Choose, like `columns: "
                    f"{{{name}: {texts[0]!r}}}`."
                )
    return {column: name for (name, _), column in kept.items()}


def decide(
    headers: Sequence[Header],
    values: Callable[[int], Array],
    human: bool,
    chosen: Mapping[str, Sequence[str]],
    titled: Sequence[str],
) -> dict[int, str]:
    """Our name for each column that has one. `titled` are words that may name columns headed only by a sex."""
    columns = _Columns(headers, values, human, _chosen(headers, chosen))
    skipped = _actuarial(columns) | set(columns.meanings)
    by_title = {
        name for word in titled if (name := read_header((word,)).name) in ("count_or_name", "deaths", "exposure")
    }
    waiting: dict[int, str] = {}
    for column, header in enumerate(headers):
        letter = (header.symbol or "").lower()
        # "Mortality (qx)" is settled by its symbol.
        clue = (
            letter
            if letter and header.name in (None, "rate_or_probability", "age") and header.parts[0] != "x"
            else header.name
        )
        if header.name == "age" and letter in ("", "a", "t", "n"):
            clue = "age"
        if not clue and header.sex and len(by_title) == 1 and len(header.text.split()) == 1:
            clue = min(by_title)
        if column in skipped or not clue:
            continue
        if clue == "count_or_name" and not len(values(column)):
            clue = "population"
        if clue in _RULES:
            waiting[column] = clue
        elif (name := _PLAIN_SYMBOLS.get(clue, clue if len(clue) > 1 else None)) and name not in chosen:
            columns.meanings[column] = name
    for clue, rule in _RULES.items():
        for column in (column for column in waiting if waiting[column] == clue and len(values(column))):
            try:
                name = rule(columns, column)
            except InputError:
                if not chosen.keys() & DESCRIPTIONS or clue == "m":
                    raise
                name = None  # the user has said which column is the mortality
            if name and name not in chosen:
                columns.meanings[column] = name
    return _without_repeats(columns)
