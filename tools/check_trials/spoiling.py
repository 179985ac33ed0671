"""The ways in which a table is misread. Each spoils every row of some tables, by a seeded choice among its variants."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

from check_trials.tables import CountryTables
from stablepop.demography.arrays import Array

Way = Callable[[CountryTables, Generator], Iterator[CountryTables]]
_FERTILE = (3, 10)  # the groups from 15-19 to 45-49, which are those of the UN's fertility


def _split_at_random(tables: CountryTables, ways: int, random: Generator) -> list[CountryTables]:
    """Return the rows in so many parts, at random."""
    part = random.permutation(len(tables)) % ways
    return [tables.take(part == number) for number in range(ways)]


def both_forms(tables: CountryTables, random: Generator) -> list[CountryTables]:
    """Return half the rows with rates, and half with deaths and births."""
    with_rates, counted = _split_at_random(tables, 2, random)
    return [with_rates, counted.with_events()]


def _by_column(tables: CountryTables, random: Generator) -> Iterator[tuple[CountryTables, str]]:
    """Yield the rows in six parts: one for each column of each form."""
    for form in both_forms(tables, random):
        yield from zip(_split_at_random(form, len(form.values), random), form.values, strict=True)


def wrong_unit(tables: CountryTables, random: Generator) -> Iterator[CountryTables]:
    """Multiply or divide one column by 100 or 1,000."""
    for part, column in _by_column(tables, random):
        factors = (0.001, 0.01, 100, 1000)
        for some, factor in zip(_split_at_random(part, len(factors), random), factors, strict=True):
            yield some.changed(**{column: np.round(some.values[column] * factor, 12)})


def five_years_of_deaths(tables: CountryTables, random: Generator) -> Iterator[CountryTables]:
    """Give five times the deaths."""
    counted = tables.with_events()
    yield counted.changed(deaths=5 * counted.values["deaths"])


def half_the_births(tables: CountryTables, random: Generator) -> Iterator[CountryTables]:
    """Halve the births, or the rates of fertility."""
    with_rates, counted = both_forms(tables, random)
    yield with_rates.changed(fertility=with_rates.values["fertility"] / 2)
    yield counted.changed(births=np.rint(counted.values["births"] / 2))


def sexes_swapped(tables: CountryTables, random: Generator) -> Iterator[CountryTables]:
    """Swap the sexes of the counts, of the deaths or death rates, or of both."""
    for form in both_forms(tables, random):
        counts, deaths, _ = form.values
        variants = ([counts], [deaths], [counts, deaths])
        for part, columns in zip(_split_at_random(form, len(variants), random), variants, strict=True):
            yield part.changed(**{column: part.values[column][:, ::-1] for column in columns})


def age_group_lost(tables: CountryTables, random: Generator) -> Iterator[CountryTables]:
    """Put 0 for any one age group of one column. A row that is simply absent is refused as a gap in the ages."""
    for part, column in _by_column(tables, random):
        figures = part.values[column].copy()
        first, end = _FERTILE if column in ("births", "fertility") else (0, figures.shape[2])
        figures[np.arange(len(part)), :, random.integers(first, end, len(part))] = 0
        yield part.changed(**{column: figures})


def _moved(figures: Array, groups: int) -> Array:
    """Return the figures so many groups older. The end that is left empty repeats its neighbour, so no hole shows."""
    ages = np.arange(figures.shape[2])
    return figures[..., (ages - groups).clip(0, ages[-1])]


def ages_shifted(tables: CountryTables, random: Generator) -> Iterator[CountryTables]:
    """Move one column up or down by one age group."""
    for part, column in _by_column(tables, random):
        for some, groups in zip(_split_at_random(part, 2, random), (-1, 1), strict=True):
            yield some.changed(**{column: _moved(some.values[column], groups)})


def total_counted_twice(tables: CountryTables, random: Generator) -> Iterator[CountryTables]:
    """Add a total to its parts: in the counts, the deaths, the births or all three, or in counts beside rates.

    The sums are written into the files, since `sum_over` would itself leave the total out.
    """
    variants = (["count"], ["deaths"], ["births"], ["count", "deaths", "births"])
    with_rates, *counted = _split_at_random(tables, 1 + len(variants), random)
    yield with_rates.changed(count=2 * with_rates.values["count"])
    for part, columns in zip(counted, variants, strict=True):
        events = part.with_events()
        yield events.changed(**{column: 2 * events.values[column] for column in columns})


WAYS: dict[str, Way] = {
    "a unit off by 100 or 1,000": wrong_unit,
    "five years' deaths": five_years_of_deaths,
    "half the births": half_the_births,
    "sexes swapped": sexes_swapped,
    "an age group lost": age_group_lost,
    "ages shifted": ages_shifted,
    "a total counted twice": total_counted_twice,
}
