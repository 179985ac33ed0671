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
from stablepop.outputs.frames import Cells, by_class
from stablepop.scenario.analyses import NoOptions


def _is_neutral(case: HumanRates, base: HumanRates) -> Array:
    """Whether the two structures differ mostly by the error of age groups.

    The part of a change that all death rates share leaves the structure as it was, so what it moves is that error.
    """
    change = (case.mortality.death_rate - base.mortality.death_rate).reshape(len(base), -1)
    shared = np.clip(0, change.min(axis=1), change.max(axis=1))
    neutral = replace(base, mortality=base.mortality.shifted(shared[:, None, None])).stable.shares
    return keyfitz_distance(case.stable.shares, neutral) < keyfitz_distance(neutral, base.stable.shares)


def comparative_statics(subject: Subject, options: NoOptions) -> dict[str, Cells]:
    case, base = subject.people, cast(HumanRates, subject.batch.baseline)
    if subject.batch.is_baseline:
        subject.remark(len(subject.study.cases) == 1, "needs_cases")
        return {}
    after, before = case.stable, base.stable
    shares, reference = after.shares.sum(axis=1), before.shares.sum(axis=1)
    childbearing = weighted_mean(base.middle, base.fertility)
    by_fertility = np.log(case.tfr / base.tfr) / base.maternity.generation_times()["generation_time"]
    by_mortality = (log_survivors(case, childbearing) - log_survivors(base, childbearing)) / childbearing
    crossing = np.where(_is_neutral(case, base), np.nan, crossing_age(case.middle, shares, reference))
    subject.remark(np.isnan(crossing) & np.isfinite(after.mean_age + before.mean_age), "no_crossing")
    changes = {
        "r_change": case.r - base.r,
        "r_change_rule": by_fertility + by_mortality,
        "birth_rate_change": after.birth_rate - before.birth_rate,
        "death_rate_change": after.birth_rate - case.r - before.birth_rate + base.r,
        "mean_age_change": after.mean_age - before.mean_age,
        "crossing_age": crossing,
        "crossing_age_rule": (after.mean_age + before.mean_age) / 2,
    }
    by_age = {"share_change": shares - reference, "share_ratio": shares / reference}
    return {"comparative_statics": Cells(changes), "comparative_statics_age": Cells(by_age, [by_class(case)])}
