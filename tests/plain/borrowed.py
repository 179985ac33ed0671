"""A town that has only counts, and a country's rates scaled to its births and deaths."""

from dataclasses import dataclass

from plain.sources import Place
from plain.tools import bisect, dot


def deaths_in(rates, counts):
    """In a year, at the life table's death rate of each class."""
    found = 0
    for sex, own in enumerate(counts):
        dying = [0.0] * len(own)
        for row in rates.table(sex):
            dying[row["age"] // rates.step] += row["deaths"]
        found += dot(own, [deaths / lived for deaths, lived in zip(dying, rates.lived(sex), strict=True)])
    return found


def _scaled(rates, dying, bearing):
    death_rates = [[dying * each for each in own] for own in rates.death_rates]
    return rates.but(death_rates=death_rates, fertility=[bearing * each for each in rates.fertility])


@dataclass
class Town:
    """Stands where a `Place` would."""

    lender: Place
    year: int
    counts: list
    births: float
    deaths: float
    code, dating = None, "steps"

    def __post_init__(self):
        base = self.lender.rates[self.year]
        dying = bisect(lambda factor: deaths_in(_scaled(base, factor, 1), self.counts) - self.deaths, 0.2, 5)
        self.factors = dying, self.births / dot(base.fertility, self.counts[0])
        self.rates = _scaled(base, *self.factors)

    def rates_from(self, time):
        return _scaled(self.lender.rates_from(time), *self.factors)
