"""The human life table, from death rates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablepop.demography.arrays import Array, following, quiet, ratio, reaching, tail_sum

# Each rule is a list of (death rate from which it holds, intercept, slope in that rate).
Pieces = list[tuple[float, float, float]]
INFANT_RULES: dict[str, dict[str, Pieces]] = {
    "coale-demeny": {
        "female": [(0, 0.053, 2.800), (0.107, 0.350, 0)],
        "male": [(0, 0.045, 2.684), (0.107, 0.330, 0)],
    },
    "andreev-kingkade": {
        "female": [(0, 0.14903, -2.05527), (0.01724, 0.04667, 3.88089), (0.06891, 0.31411, 0)],
        "male": [(0, 0.14929, -1.99545), (0.0230, 0.02832, 3.26021), (0.08307, 0.29915, 0)],
    },
}
_CHILD_RULE: dict[str, Pieces] = {
    "female": [(0, 1.522, -1.518), (0.107, 1.361, 0)],
    "male": [(0, 1.651, -2.816), (0.107, 1.352, 0)],
}


@dataclass(frozen=True)
class LifeTable:
    """`ages` and `widths` are (age,), an open group's width infinite. The rest are (batch, sex, age), radix 1."""

    ages: Array
    widths: Array
    death_rate: Array
    ax: Array
    death_probability: Array
    survivors: Array
    person_years: Array

    @cached_property
    def deaths(self) -> Array:
        return self.survivors * self.death_probability

    @cached_property
    def years_above(self) -> Array:
        """T: the person-years lived from each age on."""
        return tail_sum(self.person_years)

    @cached_property
    def life_expectancy(self) -> Array:
        return ratio(self.years_above, self.survivors)

    @cached_property
    def first_expectancy(self) -> Array:
        """At the first age, where everyone is alive. (batch, sex)"""
        return self.years_above[..., 0].copy()

    def take(self, rows: Array) -> LifeTable:
        columns = (self.death_rate, self.ax, self.death_probability, self.survivors, self.person_years)
        return LifeTable(self.ages, self.widths, *(column[rows] for column in columns))

    @quiet
    def at(self, ages: Array) -> tuple[Array, Array]:
        """Survivors at, and person-years above, any ages. Inside a group the hazard is taken as constant."""
        group = np.searchsorted(self.ages, ages, side="right") - 1
        into = ages - self.ages[group]
        survivors, above = self.survivors.take(group, axis=-1), self.years_above.take(group, axis=-1)
        if into.any():
            width = self.widths[group]
            closed = -np.log1p(-self.death_probability[..., group]) / width
            hazard = np.where(np.isinf(width), self.death_rate[..., group], closed)
            lived = ratio(np.expm1(-hazard * into), np.expm1(-hazard * width), into / width)
            survivors, above = survivors * np.exp(-hazard * into), above - lived * self.person_years[..., group]
        # Indexing leaves age as the slowest axis, and sums over it would then round differently by batch size.
        return np.ascontiguousarray(survivors), np.ascontiguousarray(above)

    def person_years_in(self, ages: Array) -> Array:
        """Person-years in other groups, the last of them open."""
        above = self.at(ages)[1]
        return above - following(above)


def group_widths(ages: Array) -> Array:
    return np.diff(ages, append=np.inf)


def _piecewise(rule: dict[str, Pieces], sexes: Sequence[str], infant_rate: Array) -> Array:
    by_sex = {}
    for sex, pieces in rule.items():
        start, intercept, slope = np.array(pieces).T
        piece = np.searchsorted(start, infant_rate, side="right") - 1
        by_sex[sex] = intercept[piece] + slope[piece] * infant_rate
    by_sex["both"] = (by_sex["female"] + by_sex["male"]) / 2
    return np.stack([by_sex[sex][:, index] for index, sex in enumerate(sexes)], axis=1)


@quiet
def constant_hazard_ax(death_rate: Array, widths: Array) -> Array:
    hazard = death_rate * widths
    return widths * np.where(hazard < 1e-4, 0.5 - hazard / 12, 1 / hazard - 1 / np.expm1(hazard))


@quiet
def rule_ax(ages: Array, death_rate: Array, sexes: Sequence[str], infant_rule: str) -> Array:
    """Years lived in each group by those who die in it; NaN where no rule applies."""
    widths = group_widths(ages)
    ax = np.full(death_rate.shape, np.nan)
    ax[..., (widths == 1) | ((widths == 5) & (ages >= 5) & (ages < 15))] = 0.5
    ax *= widths

    # Greville's rule. A group at either end of a run of five-year groups borrows its neighbour's slope.
    five = np.flatnonzero(widths == 5)
    inner = five[np.isin(five - 1, five) & np.isin(five + 1, five)]
    adult = five[ages[five] >= 15]
    if inner.size and adult.size:
        centre = inner[np.abs(adult[:, None] - inner).argmin(axis=1)]
        slope = np.log(death_rate[..., centre + 1] / death_rate[..., centre - 1]) / 10
        greville = 2.5 - 25 / 12 * (death_rate[..., adult] - np.where(np.isfinite(slope), slope, np.nan))
        ax[..., adult] = np.where(ages[adult] >= 45, np.maximum(greville, 0.97), greville)

    if ages[0] == 0 and widths[0] == 1:
        ax[..., 0] = _piecewise(INFANT_RULES[infant_rule], sexes, death_rate[..., 0])
        if widths[1] == 4:
            ax[..., 1] = _piecewise(_CHILD_RULE, sexes, death_rate[..., 0])
    return ax


@quiet
def life_table(
    ages: Array, death_rate: Array, sexes: Sequence[str], infant_rule: str, given_ax: Array | None = None
) -> LifeTable:
    """The life table of (batch, sex, age) death rates, the last group open.

    `given_ax` holds a publisher's own figures, NaN where the rules should fill in. Wherever
    ax would fall outside its group or give q >= 1, the hazard is taken as constant.
    """
    widths = group_widths(ages)
    ax = rule_ax(ages, death_rate, sexes, infant_rule)
    if given_ax is not None:
        ax = np.where(np.isnan(given_ax), ax, given_ax)
    unfit = ~((ax > 0) & (ax < widths) & (ax * death_rate < 1))
    unfit[..., -1] = False  # the open group has its own rule
    ax[unfit] = constant_hazard_ax(death_rate[unfit], np.broadcast_to(widths, ax.shape)[unfit])
    ax[..., -1] = 1 / death_rate[..., -1]
    probability = np.minimum(widths * death_rate / (1 + (widths - ax) * death_rate), 1)
    probability[..., -1] = 1
    survivors = reaching(1 - probability)
    deaths = survivors * probability
    person_years = np.where(np.isinf(widths), 0, widths) * (survivors - deaths) + ax * deaths
    return LifeTable(ages, widths, death_rate, ax, probability, survivors, person_years)


def death_age_variance(table: LifeTable) -> Array:
    """Variance of the age at death, (batch, sex). Deaths spread evenly in a closed group, exponentially in the open."""
    within = np.where(np.isinf(table.widths), table.ax**2, table.widths**2 / 12)
    gap = table.ages + table.ax - table.life_expectancy[..., :1]
    return (table.deaths * (gap**2 + within)).sum(axis=-1)


def age_with_years_left(table: LifeTable, born: Array, years: float) -> Array:
    """The last age at which life expectancy is `years`, linear between the table's ages; NaN if there is none.

    The sexes are taken together, in the (batch, sex) numbers in which they are `born`.
    """
    left = ratio(*((born[..., None] * each).sum(axis=1) for each in (table.years_above, table.survivors)))
    crosses = (left[:, :-1] >= years) & (left[:, 1:] < years)
    group, rows = crosses.shape[1] - 1 - crosses[:, ::-1].argmax(axis=1), np.arange(len(left))
    part = ratio(left[rows, group] - years, left[rows, group] - left[rows, group + 1])
    return np.where(crosses.any(axis=1), table.ages[group] + part * table.widths[group], np.nan)


def life_disparity(table: LifeTable) -> Array:
    """Years lost at the average death, (batch, sex): the fall in life expectancy per unit rise in log death rates."""
    left = np.nan_to_num(table.life_expectancy)
    at_death = left + (following(left, left[..., -1]) - left) * table.ax / table.widths
    return (table.deaths * at_death).sum(axis=-1)


@quiet
def expectancy_error(table: LifeTable, exposure: Array) -> Array:
    """The standard error of life expectancy at each age, when the deaths among `exposure` are a matter of chance.

    Chiang's formula, with Silcocks's term for the open group. That is the last with any exposure.
    """
    rate, chance, left = table.death_rate, table.death_probability, table.life_expectancy
    chance_variance = ratio(chance**2 * (1 - chance), rate * exposure, 0)
    closed = (table.widths - table.ax + following(np.nan_to_num(left))) ** 2 * chance_variance
    above = following(tail_sum(exposure))
    parts = np.where(above == 0, ratio(1, rate**3 * exposure, 0), closed)
    variance = ratio(tail_sum(table.survivors**2 * parts), table.survivors**2)
    return np.where(exposure + above > 0, np.sqrt(variance), np.nan)
