"""Several populations of people taken as one. Their deaths and births are added up, and rates follow from the sums."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.demography.regroup import regroup_counts
from stablepop.models.people.mortality import HumanMortality
from stablepop.models.people.rates import HumanRates

type SumOfMembers = Callable[[Array], Array]  # from a value for each member to a value for each whole
# This is added to everyone's exposure, so that an age with nobody in it gets the members' mean death rate.
TRACE_EXPOSURE = 1e-9


class MemberRates(NamedTuple):
    """The rates of the populations that are to be pooled, each beside the exposure that weights it.

    The arrays share any leading axes. `death_rate` and `at_risk` then have (sex, group), and `fertility` and `women`
    have (class,).
    """

    death_rate: Array
    at_risk: Array
    fertility: Array
    women: Array
    sex_ratio: Array
    recruits: Array


@quiet
def pool(members: MemberRates, summed: SumOfMembers, like: HumanMortality) -> HumanRates:
    """Return the rates of each whole, on the ages and sexes of `like`. They have no migration."""
    death_rate = ratio(summed(members.at_risk * members.death_rate), summed(members.at_risk))
    mortality = replace(like, death_rate=death_rate, ax=np.full(death_rate.shape, np.nan))

    # An age with no women in it gets the members' mean fertility. A rate of 0 there would lower the TFR.
    member_count = summed(np.ones(members.sex_ratio.shape))
    mean_fertility = ratio(summed(members.fertility), member_count[:, None], 0)
    births_by_age = members.women * members.fertility
    fertility = ratio(summed(births_by_age), summed(members.women), mean_fertility)

    births = births_by_age.sum(axis=-1)
    girls = summed(births / (1 + members.sex_ratio))
    mean_sex_ratio = ratio(summed(members.sex_ratio), member_count, members.sex_ratio.flat[0])
    sex_ratio = np.where(girls > 0, summed(births) / girls - 1, mean_sex_ratio)
    return replace(HumanRates.of(mortality, fertility, sex_ratio), recruits=summed(members.recruits))


@quiet
def pooled_rates(
    rates: HumanRates, exposure: Array, summed: SumOfMembers, added_exposure: float = TRACE_EXPOSURE
) -> HumanRates:
    """Return the rates of each whole, from its members' rates and their (row, sex, class) exposure."""
    mortality = rates.mortality
    at_risk = regroup_counts(rates.ages, exposure, np.array(mortality.ages), mortality.table.person_years_in)
    members = MemberRates(
        death_rate=mortality.death_rate,
        at_risk=at_risk + added_exposure,
        fertility=rates.fertility,
        women=exposure[:, 0],
        sex_ratio=rates.sex_ratio,
        recruits=rates.recruits,
    )
    return pool(members, summed, mortality)
