"""The life table, how the human one is built from death rates, and the measures that are read from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablepop.demography.arrays import Array, following, quiet, ratio, share_reaching, tail_sum

# A rule gives ax, for each sex, as a broken line in the infant death rate.
# Each piece is (the death rate from which it holds, its intercept, its slope).
type AxRule = dict[str, list[tuple[float, float, float]]]

INFANT_RULES: dict[str, AxRule] = {
    "coale-demeny": {
        "female": [(0, 0.053, 2.800), (0.107, 0.350, 0)],
        "male": [(0, 0.045, 2.684), (0.107, 0.330, 0)],
    },
    "andreev-kingkade": {
        "female": [(0, 0.14903, -2.05527), (0.01724, 0.04667, 3.88089), (0.06891, 0.31411, 0)],
        "male": [(0, 0.14929, -1.99545), (0.0230, 0.02832, 3.26021), (0.08307, 0.29915, 0)],
    },
}
# Coale and Demeny's rule for the ages 1 to 4.
_CHILD_RULE: AxRule = {
    "female": [(0, 1.522, -1.518), (0.107, 1.361, 0)],
    "male": [(0, 1.651, -2.816), (0.107, 1.352, 0)],
}


@dataclass(frozen=True)
class LifeTable:
    """A batch of life tables with a radix of 1, all on the same age groups.

    `ages` (x) are the groups' first ages and `widths` (n) their lengths, both (age,). An open group's width is
    infinite. The other columns are (row, sex, age): `death_rate` is m, `death_probability` q, `survivors` l and
    `person_years` L. `ax` is the mean years lived in a group by those who die in it.
    """

    ages: Array
    widths: Array
    death_rate: Array
    ax: Array
    death_probability: Array
    survivors: Array
    person_years: Array

    @cached_property
    def deaths(self) -> Array:
        """The deaths in each age group, d."""
        return self.survivors * self.death_probability

    @cached_property
    def years_above(self) -> Array:
        """The person-years lived from each age on, T."""
        return tail_sum(self.person_years)

    @cached_property
    def life_expectancy(self) -> Array:
        """The life expectancy at each age, e. It is NaN at an age that nobody reaches."""
        return ratio(self.years_above, self.survivors)

    @cached_property
    def first_expectancy(self) -> Array:
        """The life expectancy at the table's first age, as (row, sex)."""
        return self.years_above[..., 0].copy()

    def take(self, rows: Array) -> LifeTable:
        """Return the tables of these rows of the batch."""
        columns = (self.death_rate, self.ax, self.death_probability, self.survivors, self.person_years)
        return LifeTable(self.ages, self.widths, *(column[rows] for column in columns))

    @quiet
    def at(self, ages: Array) -> tuple[Array, Array]:
        """Return survivors l and person-years above T at any ages. Inside a group the hazard is taken as constant."""
        group = np.searchsorted(self.ages, ages, side="right") - 1
        years_into_group = ages - self.ages[group]
        survivors = self.survivors.take(group, axis=-1)
        years_above = self.years_above.take(group, axis=-1)
        if years_into_group.any():
            width = self.widths[group]
            hazard_if_closed = -np.log1p(-self.death_probability[..., group]) / width
            hazard = np.where(np.isinf(width), self.death_rate[..., group], hazard_if_closed)
            log_survival = -hazard * years_into_group
            share_lived = ratio(np.expm1(log_survival), np.expm1(-hazard * width), years_into_group / width)
            survivors = survivors * np.exp(log_survival)
            years_above = years_above - share_lived * self.person_years[..., group]
        # Indexing leaves age as the slowest axis, and sums over it would then round differently by batch size.
        return np.ascontiguousarray(survivors), np.ascontiguousarray(years_above)

    def person_years_in(self, ages: Array) -> Array:
        """Return person-years L in the groups that start at `ages`, the last of them open."""
        _, years_above = self.at(ages)
        return years_above - following(years_above)


def group_widths(ages: Array) -> Array:
    """Return the widths of the groups that start at `ages`. The last is open, and its width infinite."""
    return np.diff(ages, append=np.inf)


def _childhood_ax(rule: AxRule, sexes: Sequence[str], infant_rate: Array) -> Array:
    """Return the ax that a rule gives for (row, sex) infant death rates. Both sexes together get the mean."""
    by_sex = {}
    for sex, pieces in rule.items():
        start, intercept, slope = np.array(pieces).T
        piece = np.searchsorted(start, infant_rate, side="right") - 1
        by_sex[sex] = intercept[piece] + slope[piece] * infant_rate
    by_sex["both"] = (by_sex["female"] + by_sex["male"]) / 2
    return np.stack([by_sex[sex][:, index] for index, sex in enumerate(sexes)], axis=1)


@quiet
def constant_hazard_ax(death_rate: Array, widths: Array) -> Array:
    """Return ax if the hazard is constant within each group: 1/m − n/(e^(nm) − 1)."""
    cumulated_hazard = death_rate * widths
    exact = 1 / cumulated_hazard - 1 / np.expm1(cumulated_hazard)
    series = 0.5 - cumulated_hazard / 12  # the exact form loses its digits where the hazard is small
    return widths * np.where(cumulated_hazard < 1e-4, series, exact)


@quiet
def rule_ax(ages: Array, death_rate: Array, sexes: Sequence[str], infant_rule: str) -> Array:
    """Return ax by the usual rules, for (row, sex, age) death rates. It is NaN where no rule applies.

    Single years and the ages 5 to 14 get half their width, five-year groups from 15 get Greville's rule, and the ages
    0 and 1 to 4 get rules in the infant death rate.
    """
    widths = group_widths(ages)
    ax = np.full(death_rate.shape, np.nan)
    ax[..., (widths == 1) | ((widths == 5) & (ages >= 5) & (ages < 15))] = 0.5
    ax *= widths

    # Greville's rule needs the slope of log death rates between a group's two neighbours. A group at either end of a
    # run of five-year groups borrows the slope of the nearest group that has both.
    five_year_groups = np.flatnonzero(widths == 5)
    has_neighbours = np.isin(five_year_groups - 1, five_year_groups) & np.isin(five_year_groups + 1, five_year_groups)
    inner_groups = five_year_groups[has_neighbours]
    adult_groups = five_year_groups[ages[five_year_groups] >= 15]
    if inner_groups.size and adult_groups.size:
        nearest = inner_groups[np.abs(adult_groups[:, None] - inner_groups).argmin(axis=1)]
        rise_over_ten_years = death_rate[..., nearest + 1] / death_rate[..., nearest - 1]
        slope = np.log(rise_over_ten_years) / 10
        slope = np.where(np.isfinite(slope), slope, np.nan)
        greville = 2.5 - 25 / 12 * (death_rate[..., adult_groups] - slope)
        ax[..., adult_groups] = np.where(ages[adult_groups] >= 45, np.maximum(greville, 0.97), greville)

    if ages[0] == 0 and widths[0] == 1:
        ax[..., 0] = _childhood_ax(INFANT_RULES[infant_rule], sexes, death_rate[..., 0])
        if widths[1] == 4:
            ax[..., 1] = _childhood_ax(_CHILD_RULE, sexes, death_rate[..., 0])
    return ax


@quiet
def life_table(
    ages: Array, death_rate: Array, sexes: Sequence[str], infant_rule: str, given_ax: Array | None = None
) -> LifeTable:
    """Return the life table of (row, sex, age) death rates, with q = n·m / (1 + (n − a)·m). The last group is open.

    `given_ax` holds a publisher's own figures, and NaN where the rules should fill in. Wherever ax would fall outside
    its group or give q >= 1, the hazard is taken as constant.
    """
    widths = group_widths(ages)
    ax = rule_ax(ages, death_rate, sexes, infant_rule)
    if given_ax is not None:
        ax = np.where(np.isnan(given_ax), ax, given_ax)
    unusable = ~((ax > 0) & (ax < widths) & (ax * death_rate < 1))
    unusable[..., -1] = False  # the open group has its own rule
    ax[unusable] = constant_hazard_ax(death_rate[unusable], np.broadcast_to(widths, ax.shape)[unusable])
    ax[..., -1] = 1 / death_rate[..., -1]

    death_probability = widths * death_rate / (1 + (widths - ax) * death_rate)
    death_probability = np.minimum(death_probability, 1)
    death_probability[..., -1] = 1
    survivors = share_reaching(1 - death_probability)
    deaths = survivors * death_probability
    closed_widths = np.where(np.isinf(widths), 0, widths)
    person_years = closed_widths * (survivors - deaths) + ax * deaths
    return LifeTable(ages, widths, death_rate, ax, death_probability, survivors, person_years)


def death_age_variance(table: LifeTable) -> Array:
    """Return the variance of the age at death, as (row, sex).

    Deaths are spread evenly over a closed group, and exponentially over the open one.
    """
    variance_within_group = np.where(np.isinf(table.widths), table.ax**2, table.widths**2 / 12)
    deviation = table.ages + table.ax - table.life_expectancy[..., :1]
    return (table.deaths * (deviation**2 + variance_within_group)).sum(axis=-1)


def age_with_years_left(table: LifeTable, births: Array, years: float) -> Array:
    """Return the last age at which remaining life expectancy is `years`, or NaN if there is none.

    Life expectancy is linear between the table's ages. The sexes are taken together, weighted by their (row, sex)
    `births`.
    """
    years_above = (births[..., None] * table.years_above).sum(axis=1)
    survivors = (births[..., None] * table.survivors).sum(axis=1)
    expectancy = ratio(years_above, survivors)
    falls_through = (expectancy[:, :-1] >= years) & (expectancy[:, 1:] < years)
    group = falls_through.shape[1] - 1 - falls_through[:, ::-1].argmax(axis=1)
    rows = np.arange(len(expectancy))
    share_of_group = ratio(expectancy[rows, group] - years, expectancy[rows, group] - expectancy[rows, group + 1])
    return np.where(falls_through.any(axis=1), table.ages[group] + share_of_group * table.widths[group], np.nan)


def life_disparity(table: LifeTable) -> Array:
    """Return e†, the years of life lost at the average death, as (row, sex).

    It is also the fall in life expectancy per unit rise in the logarithm of all death rates.
    """
    expectancy = np.nan_to_num(table.life_expectancy)
    change_over_group = following(expectancy, expectancy[..., -1]) - expectancy
    expectancy_at_death = expectancy + change_over_group * table.ax / table.widths
    return (table.deaths * expectancy_at_death).sum(axis=-1)


@quiet
def expectancy_error(table: LifeTable, exposure: Array) -> Array:
    """Return the standard error of life expectancy at each age, if the deaths among `exposure` are a matter of chance.

    This is Chiang's formula, with Silcocks's term for the open group, which here is the last group with any exposure.
    `exposure` is in person-years, and like the result is (row, sex, age).
    """
    probability = table.death_probability
    probability_variance = ratio(probability**2 * (1 - probability), table.death_rate * exposure, 0)
    years_lost_by_a_death = table.widths - table.ax + following(np.nan_to_num(table.life_expectancy))
    closed_term = years_lost_by_a_death**2 * probability_variance
    open_term = ratio(1, table.death_rate**3 * exposure, 0)
    exposure_above = following(tail_sum(exposure))
    terms = np.where(exposure_above == 0, open_term, closed_term)
    variance = ratio(tail_sum(table.survivors**2 * terms), table.survivors**2)
    return np.where(exposure + exposure_above > 0, np.sqrt(variance), np.nan)
