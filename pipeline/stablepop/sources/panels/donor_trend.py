"""A borrowed future: after a population's last year, its rates change age by age as those of its donor do."""

from dataclasses import dataclass, replace

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.demography.regroup import regroup_rates
from stablepop.models import HumanRates
from stablepop.sources.panels.timeline import Timeline


def _on_borrowers_ages(donor: HumanRates, borrower: HumanRates) -> tuple[Array, Array]:
    """Return the donor's death rates and fertility, on the borrower's ages and sexes.

    A borrower that has one life table for both sexes gets the geometric mean of the women's and men's rates.
    """
    death_rate, _ = donor.mortality.regrouped(borrower.mortality.ages, donor.mortality.infant_rule)
    by_sex = [
        np.sqrt(death_rate.prod(axis=1)) if sex == "both" else death_rate[:, donor.sexes.index(sex)]
        for sex in borrower.sexes
    ]
    fertility = regroup_rates(donor.ages, donor.ages + donor.step, donor.fertility, borrower.ages)
    return np.stack(by_sex, axis=1), fertility


@dataclass(frozen=True)
class DonorTrend:
    """The change in a donor's rates over time, as the `LaterTrend` of a batch of borrowers.

    - `timeline` is the donor's future. Borrowers that start in the same years share a row of it.
    - `base` has, for each of its rows, the donor's rates from which change is measured.
    - `donor_row` is each borrower's row in `timeline` and `base`.
    - `delay` is the number of years from each borrower's start until its own rates end and the trend takes over.
    """

    timeline: Timeline
    base: HumanRates
    donor_row: Array
    delay: Array

    @property
    def years_left(self) -> Array:
        """The years from each borrower's start to the donor's last year."""
        return (self.timeline.last_year - self.timeline.start)[self.donor_row]

    def is_constant_from(self, index: int) -> bool:
        """Return whether the trend moves the rates no further from step `index` on."""
        return bool(self.timeline.is_constant_from(index) and index * self.timeline.step >= self.delay.max())

    @quiet
    def apply(self, index: int, rates: HumanRates) -> HumanRates:
        """Return the borrowers' `rates`, each multiplied by the change in the donor's up to step `index`."""
        donor = self.timeline.rates(index)
        row = self.donor_row
        base_death_rate, base_fertility = _on_borrowers_ages(self.base, rates)
        donor_death_rate, donor_fertility = _on_borrowers_ages(donor, rates)
        mortality_change = np.nan_to_num(ratio(donor_death_rate, base_death_rate, 1), nan=1)

        # At an age at which the donor had no births to measure change from, its rate is taken, scaled by the TFRs.
        relative_tfr = ratio(rates.tfr, self.base.tfr[row], 0)[:, None]
        at_new_ages = (donor_fertility * (base_fertility == 0))[row] * relative_tfr
        fertility = rates.fertility * ratio(donor_fertility, base_fertility, 1)[row] + at_new_ages
        # The TFR must move as the donor's does. Age by age alone, a younger schedule could fall while the donor's rose.
        target_tfr = relative_tfr * donor.tfr[row, None]
        fertility *= ratio(target_tfr, replace(rates, fertility=fertility).tfr[:, None], 1)

        donor_has_fertility = donor.has_fertility & (self.base.tfr > 0)
        moved = replace(
            rates,
            mortality=rates.mortality.scaled(mortality_change[row]),
            fertility=np.where(donor_has_fertility[row, None], fertility, rates.fertility),
            sex_ratio=rates.sex_ratio * (donor.sex_ratio / self.base.sex_ratio)[row],
        )
        has_begun = index * self.timeline.step >= self.delay
        return rates.blend(moved, has_begun.astype(float))
