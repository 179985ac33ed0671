"""A borrowed future: a population's own rates, moved age by age as another's move."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.demography.regroup import regroup_rates
from stablepop.models import HumanRates

if TYPE_CHECKING:
    from stablepop.sources.panels.timeline import Timeline


def _on_ages_of(own: HumanRates, theirs: HumanRates) -> tuple[Array, Array]:
    """Their death rates and fertility. For a table of both sexes, the mean of their logs."""
    mortality = theirs.mortality
    death_rate = mortality.arrays_for(own.mortality.ages, mortality.infant_rule)[0]
    by_sex = [
        death_rate[:, theirs.sexes.index(sex)] if sex != "both" else np.sqrt(death_rate.prod(axis=1))
        for sex in own.sexes
    ]
    return np.stack(by_sex, axis=1), regroup_rates(theirs.ages, theirs.ages + theirs.step, theirs.fertility, own.ages)


@dataclass(frozen=True)
class DonorTrend:
    """`base` has the lender's rates that each row of its `timeline` starts from, and `home` each borrower's row there.

    A borrower `waits` so many years, until its own rates end.
    """

    timeline: Timeline
    base: HumanRates
    home: Array
    waits: Array

    @property
    def years_left(self) -> Array:
        """From each borrower's start to the lender's last year."""
        return (self.timeline.last_year - self.timeline.start)[self.home]

    def level_from(self, index: int) -> bool:
        return bool(self.timeline.level_from(index) and index * self.timeline.step >= self.waits.max())

    @quiet
    def apply(self, index: int, own: HumanRates) -> HumanRates:
        """Fertility at an age at which the lender had none follows the lender's, in proportion to their TFRs.

        The TFR then moves as the lender's does: age by age, a younger schedule could fall while the lender's rose.
        """
        later, home = self.timeline.rates(index), self.home
        (dying_then, born_then), (dying, born) = _on_ages_of(own, self.base), _on_ages_of(own, later)
        dying_more = np.nan_to_num(ratio(dying, dying_then, 1), nan=1)
        level = ratio(own.tfr, self.base.tfr[home], 0)[:, None]
        fertility = own.fertility * ratio(born, born_then, 1)[home] + (born * (born_then == 0))[home] * level
        wanted = level * later.tfr[home, None]
        fertility *= ratio(wanted, replace(own, fertility=fertility).tfr[:, None], 1)
        moved = replace(
            own,
            mortality=own.mortality.scaled(dying_more[home]),
            fertility=np.where((later.has_fertility & (self.base.tfr > 0))[home, None], fertility, own.fertility),
            sex_ratio=own.sex_ratio * (later.sex_ratio / self.base.sex_ratio)[home],
        )
        return own.blend(moved, (index * self.timeline.step >= self.waits).astype(float))
