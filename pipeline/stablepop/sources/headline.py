"""The main figures of a user's table as it was read, to set beside those that its publisher prints."""

from typing import Literal, NamedTuple, cast

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.demography.regroup import regroup_mortality
from stablepop.models import HumanRates, Rates
from stablepop.models.wildlife.rates import given_ecology
from stablepop.sources.figures import Figures
from stablepop.sources.source import SinglePopulation

# Where a figure comes from. `read` is the file's own, and `implied` follows from its rates and counts. `borrowed` rests
# on a donor's rates, and `scaled` on those rates after they were scaled to the place's own total.
Basis = Literal["read", "implied", "borrowed", "scaled"]


class HeadlineFigure(NamedTuple):
    """One main figure, such as the TFR. `name` is its key under [read] in the language catalogues."""

    name: str
    value: float
    basis: Basis = "read"


Headline = list[HeadlineFigure]


def _without_unknown(figures: Headline) -> Headline:
    """Return the figures that are not NaN, as plain floats."""
    return [figure._replace(value=float(figure.value)) for figure in figures if np.isfinite(figure.value)]


def _basis_of_rates(is_borrowed: bool, meets_total: bool) -> Basis:
    if not is_borrowed:
        return "read"
    return "scaled" if meets_total else "borrowed"


def _events(name: str, counted: float, implied: float, basis_of_rates: Basis) -> HeadlineFigure:
    """Return a year's births or deaths: those `counted` in the files, or else those `implied` by rates and counts.

    Rates that were scaled to a total imply that very total, so it counts as read.
    """
    if np.isfinite(counted):
        return HeadlineFigure(name, counted)
    if basis_of_rates == "scaled":
        return HeadlineFigure(name, implied)
    return HeadlineFigure(name, implied, "implied" if basis_of_rates == "read" else "borrowed")


@quiet
def headline_of_people(figures: Figures, rates: Rates, counts: Array) -> Headline:
    """Return the people, births, deaths, TFR and e0 of one population. `rates` and `counts` are in its run's step."""
    rates = cast(HumanRates, rates)
    borrowed = figures.borrowed
    fertility = _basis_of_rates(borrowed.fertility[0], borrowed.meets_births[0])
    mortality = _basis_of_rates(borrowed.mortality[0], borrowed.meets_deaths[0])
    death_rate = regroup_mortality(rates.mortality.table, rates.ages)[0]
    implied_deaths = (np.nan_to_num(death_rate) * counts).sum()
    implied_births = (rates.fertility[0] * counts[0, 0]).sum()
    sex = "both" if len(rates.sexes) == 2 else rates.sexes[0]
    headline = [
        HeadlineFigure(f"count_{sex}", counts.sum()),
        _events("births", figures.events.births[0], implied_births, fertility),
        _events(f"deaths_{sex}", figures.events.deaths[0], implied_deaths, mortality),
        HeadlineFigure("tfr", rates.tfr[0], fertility),
    ]
    for sex, e0 in zip(rates.sexes, rates.life_expectancy[0], strict=True):
        headline.append(HeadlineFigure(f"e0_{sex}", e0, mortality))
    return _without_unknown(headline)


@quiet
def headline_of_animals(population: SinglePopulation) -> Headline:
    """Return the individuals that were counted, and the R0 and life expectancy of a table that has only one year."""
    headline = []
    if population.counts.sum() > 0 and all(note.code != "starts_from_newborns" for note in population.notes):
        headline.append(HeadlineFigure("individuals", population.counts.sum()))
    if not given_ecology(population.rates):
        headline.append(HeadlineFigure("nrr", population.rates.reproduction(np.zeros(1))[0]))
        headline.append(HeadlineFigure("lifespan", population.rates.life_expectancy[0, 0]))
    return _without_unknown(headline)
