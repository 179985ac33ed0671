"""Comparative statics: a case's stable population against the baseline's."""

from dataclasses import replace
from typing import cast

import numpy as np

from stablepop.analyses.structures import log_survivors
from stablepop.analyses.subject import Subject
from stablepop.demography.arrays import Array, weighted_mean
from stablepop.demography.matrices import keyfitz_distance
from stablepop.demography.stable import crossing_age
from stablepop.models import HumanRates
from stablepop.results.frames import TableArrays, by_class
from stablepop.scenario.analyses import NoOptions


def _is_neutral(case: HumanRates, baseline: HumanRates) -> Array:
    """Return the rows in which the two age structures differ mostly by the error of age groups.

    The part of a change that all death rates share leaves the structure as it was, so what it moves is that error.
    """
    change = (case.mortality.death_rate - baseline.mortality.death_rate).reshape(len(baseline), -1)
    at_every_age = np.clip(0, change.min(axis=1), change.max(axis=1))
    neutral = replace(baseline, mortality=baseline.mortality.shifted(at_every_age[:, None, None])).stable.shares
    return keyfitz_distance(case.stable.shares, neutral) < keyfitz_distance(neutral, baseline.stable.shares)


def _r_change_by_rule(case: HumanRates, baseline: HumanRates) -> Array:
    """Return the first-order change in r: that of log TFR and of log survival to motherhood, per generation."""
    generation_time = baseline.maternity.generation_times()["generation_time"]
    age_of_mothers = weighted_mean(baseline.middle, baseline.fertility)
    from_fertility = np.log(case.tfr / baseline.tfr) / generation_time
    from_mortality = (log_survivors(case, age_of_mothers) - log_survivors(baseline, age_of_mothers)) / age_of_mothers
    return from_fertility + from_mortality


def comparative_statics(subject: Subject, options: NoOptions) -> dict[str, TableArrays]:
    """Return how a case moves the stable population's rates and shares, and the age where the structures cross."""
    if subject.batch.is_baseline:
        subject.add_note(len(subject.study.cases) == 1, "needs_cases")
        return {}
    case = subject.people
    baseline = cast(HumanRates, subject.batch.baseline)
    after = case.stable
    before = baseline.stable
    shares_after = after.shares.sum(axis=1)
    shares_before = before.shares.sum(axis=1)
    crossing = np.where(_is_neutral(case, baseline), np.nan, crossing_age(case.middle, shares_after, shares_before))
    subject.add_note(np.isnan(crossing) & np.isfinite(after.mean_age + before.mean_age), "no_crossing")
    changes = {
        "r_change": case.r - baseline.r,
        "r_change_rule": _r_change_by_rule(case, baseline),
        "birth_rate_change": after.birth_rate - before.birth_rate,
        "death_rate_change": after.birth_rate - case.r - before.birth_rate + baseline.r,
        "mean_age_change": after.mean_age - before.mean_age,
        "crossing_age": crossing,
        "crossing_age_rule": (after.mean_age + before.mean_age) / 2,
    }
    by_age = {"share_change": shares_after - shares_before, "share_ratio": shares_after / shares_before}
    return {
        "comparative_statics": TableArrays(changes),
        "comparative_statics_age": TableArrays(by_age, [by_class(case)]),
    }
