"""A batch's figures in the age groups in which they are checked, with the numbers of people that they rest on."""

from dataclasses import dataclass

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.demography.regroup import regroup_counts
from stablepop.sources.figures import Figures

WIDTH = 5  # years: the least that a band of ages spans after the first five
_LAST_BAND = 85  # past this age, rates differ by how well ages are reported as much as by mortality
_FEW_DEATHS = 10
_ASSUMED_BIRTHS = 7000  # a year, of each sex. A table with no counts is allowed the chance of a million people.


@dataclass(frozen=True)
class AgeProfile:
    """A batch's figures by age, with the numbers of people and events that say how much chance can move each.

    - `exposure` is (row, sex, group of the life table): the person-years behind each death rate.
    - `women` is (row, class): the women behind each fertility rate.
    - `bands` are the ages at which the life table's groups start once the narrow ones are joined. The last is open.
    - `band_deaths` and `band_exposure` are (row, sex, band). Deaths are NaN at the ages that a partial table lacks.
    - `counts` is (row, sex, five-year class).
    - `fertility` and `mothers` are (row, five-year class): the mean yearly rate, and the women exposed to it.
    """

    exposure: Array
    women: Array
    bands: Array
    band_deaths: Array
    band_exposure: Array
    counts: Array
    fertility: Array
    mothers: Array

    @property
    def band_rate(self) -> Array:
        """The death rate in each (row, sex, band)."""
        return ratio(self.band_deaths, self.band_exposure)

    @property
    def reliable_band_rate(self) -> Array:
        """The death rates, with NaN in the bands whose deaths are too few to show a schedule's shape."""
        return np.where(self.band_deaths >= _FEW_DEATHS, self.band_rate, np.nan)

    @property
    def births(self) -> Array:
        """Each row's births in a year."""
        return (self.fertility * self.mothers).sum(axis=1)


def _bands(ages: tuple[float, ...]) -> Array:
    """Return the starts of the bands: infants, the rest of early childhood, then five years or more up to age 85."""
    starts = [ages[0]]
    for age in ages[1:]:
        is_boundary = age == 1 or age % WIDTH == 0 or age - starts[-1] >= WIDTH
        if is_boundary and (age <= _LAST_BAND or len(starts) < 2):
            starts.append(age)
    return np.array(starts)


def _in_five_years(values: Array, step: float) -> Array:
    """Return the sums over each five years of age, from values by class."""
    return np.add.reduceat(values, np.arange(0, values.shape[-1], int(WIDTH // step)), axis=-1)


@quiet
def profile_of(figures: Figures) -> AgeProfile:
    """Return the age profile of a batch.

    Its rates are taken to rest on the exposure if deaths were counted, else on the counts, else on a million people.
    """
    rates = figures.rates
    mortality = rates.mortality
    groups = np.array(mortality.ages)
    from_counts = regroup_counts(rates.ages, figures.counts, groups, mortality.table.person_years_in)
    exposure = np.where(np.isnan(figures.exposure), from_counts, figures.exposure)
    exposure = np.where(np.isnan(exposure), _ASSUMED_BIRTHS * mortality.table.person_years, exposure)

    women = figures.counts[:, 0]
    women_exposed = regroup_counts(groups, exposure, rates.ages, mortality.table.person_years_in)[:, 0]
    women = np.nan_to_num(np.where(np.isnan(women), women_exposed, women))

    bands = _bands(mortality.ages)
    first_groups = np.searchsorted(groups, bands)
    return AgeProfile(
        exposure=exposure,
        women=women,
        bands=bands,
        band_deaths=np.add.reduceat(mortality.known_death_rate * exposure, first_groups, axis=-1),
        band_exposure=np.add.reduceat(exposure, first_groups, axis=-1),
        counts=_in_five_years(figures.counts, rates.step),
        fertility=_in_five_years(rates.fertility, rates.step) * rates.step / WIDTH,
        mothers=_in_five_years(women, rates.step),
    )
