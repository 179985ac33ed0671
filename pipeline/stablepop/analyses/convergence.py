"""Analyses of where a population is heading: its stable equivalent, its momentum, and constant immigration."""

from dataclasses import replace
from itertools import islice, repeat

import numpy as np

from stablepop.analyses.subject import Subject
from stablepop.demography.arrays import normalised, ratio
from stablepop.demography.leslie import chain
from stablepop.demography.matrices import keyfitz_distance
from stablepop.demography.migration import accumulated
from stablepop.demography.stable import dependency
from stablepop.models.people.rates import spread_migrants
from stablepop.models.step import project, total
from stablepop.outputs.frames import Cells
from stablepop.scenario.analyses import Immigration, Momentum, StableEquivalent
from stablepop.study.baseline import BatchBaseline

_MOST_STEPS = 2000


def stable_equivalent(subject: Subject, options: StableEquivalent) -> dict[str, Cells]:
    rates = subject.batch.rates
    counts, settled = rates.opening(subject.batch.counts), rates.settled
    left = np.where(rates.recruited[:, None], np.nan, rates.matrix.eigen.left)
    shares = np.where(rates.recruited[:, None, None], np.nan, normalised(counts))
    first = distance = keyfitz_distance(shares, settled)
    steps, going = np.zeros(len(rates)), np.isfinite(first)
    for index in range(_MOST_STEPS):
        steps[going & (distance >= options.within)] = index + 1
        going &= distance > options.within / 1000  # far enough under the bound that no echo comes back over it
        if not going.any():
            break
        shares = normalised(rates.advance(shares, rates)[0])
        distance = keyfitz_distance(shares, settled)
    never = (going & (steps > _MOST_STEPS / 2)) | ((left * counts[:, 0]).sum(axis=1) == 0)
    subject.remark(never, "never_converges")
    columns = {
        "size": total(counts),
        "equivalent_size": ratio((left * counts[:, 0]).sum(axis=1), (left * settled[:, 0]).sum(axis=1)),
        "distance": first,
        "time_to_converge": np.where(never | np.isnan(first), np.nan, steps * rates.step),
    }
    return {"stable_equivalent": Cells(columns)}


def momentum_path(subject: Subject, options: Momentum) -> dict[str, Cells]:
    rates, start = subject.people, subject.batch.counts
    replacement = rates.of(rates.mortality, ratio(rates.fertility, rates.maternity.nrr[:, None]), rates.sex_ratio)
    replacement = replace(replacement, recruits=rates.recruits)
    steps = np.arange(round(options.years / rates.step) + 1)
    sizes = np.stack(
        [step.counts.sum(axis=2) for step in islice(project(repeat(replacement), start), len(steps))], axis=1
    )
    columns = {
        "time": subject.batch.start[:, None] + rates.step * steps,
        "relative_size": sizes.sum(axis=2) / total(start)[:, None],
        "relative_size_female": sizes[..., 0] / sizes[:, :1, 0],
    }
    return {"momentum_path": Cells(columns, [{"step": steps}], np.isfinite(columns["relative_size"][:, -1:]))}


def immigration(subject: Subject, options: Immigration) -> dict[str, Cells]:
    """The surviving migrants, plus every generation born to them: a geometric series in the NRR."""
    rates, bounds = subject.people, subject.study.bounds
    operations = subject.study.case_of(subject.batch).operations
    whole_stream = ("net",) if subject.study.scenario.projection.migration != "none" else ("net", "add")
    own = np.zeros(len(rates), bool)
    for each in operations:
        if each.kind == "migration" and each.action in whole_stream and "until" not in each.amounts:
            own |= BatchBaseline(subject.study, subject.batch).applies(each)
    arrivals = np.where(own[:, None, None], rates.migrants, spread_migrants(rates, np.full(len(rates), options.net)))
    migrants = accumulated(arrivals, rates.mortality.survival)
    settles = (rates.maternity.nrr < 1 - 1e-9) & (arrivals >= 0).all(axis=(1, 2))
    subject.remark(~settles, "immigration_never_settles")
    first_class = (
        rates.advance(migrants, rates)[0][..., :1] / np.where(settles, 1 - rates.maternity.nrr, np.nan)[:, None, None]
    )
    everyone = migrants + first_class * chain(rates.mortality.survival, np.ones(1))
    columns = {
        "net_migrants": total(arrivals) / rates.step,
        "stationary_size": total(everyone),
        "migrant_share": total(migrants) / total(everyone),
        "mean_age": total(everyone * rates.stable_at(np.zeros(len(rates))).mean_ages) / total(everyone),
        "dependency_ratio": dependency(rates.ages, everyone.sum(axis=1), bounds.young, bounds.old)["dependency_ratio"],
    }
    return {"immigration": Cells(columns)}
