"""Analyses of the source's own history, between a population and its next. They concern the baseline alone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stablepop.analyses.subject import Subject
from stablepop.demography.arrays import Array, normalised
from stablepop.demography.regroup import count_between
from stablepop.demography.variable_r import growth_correction, growth_rate, mean_population
from stablepop.models import HumanRates
from stablepop.models.step import total
from stablepop.outputs.frames import Cells, by_class, by_sex
from stablepop.outputs.note_rows import not_yet_told
from stablepop.scenario.analyses import NoOptions, VariableR
from stablepop.sources.panels.timeline import Timeline
from stablepop.study.baseline import BatchBaseline
from stablepop.study.source_entry import SourceEntry


@dataclass(frozen=True)
class _Interval:
    """From each row's population to the source's next one, `steps` away."""

    timeline: Timeline
    steps: Array
    start: Array
    end: Array

    @property
    def known(self) -> Array:
        return np.isfinite(total(self.start) + total(self.end))

    @property
    def years(self) -> Array:
        return self.steps * self.timeline.step

    def mean(self, quantity: Callable[[HumanRates], Array]) -> Array:
        """The mean over the interval's steps of something in the source's rates."""
        return self.timeline.mean_over(self.steps, lambda index: quantity(self.timeline.rates(index)))


def _interval(subject: Subject) -> _Interval | None:
    batch = subject.batch
    if not batch.is_baseline:
        return None
    if not isinstance(subject.study.entries[batch.entry[0]], SourceEntry):
        subject.remark(True, "no_next_population")
        return None
    baseline = BatchBaseline(subject.study, batch)
    timeline = baseline.shared.timeline
    steps, end = timeline.next_population()
    interval = _Interval(timeline, steps, batch.counts, end)
    subject.remark(~interval.known, "no_next_population")
    subject.notes.extend(not_yet_told(baseline.sparse_year_notes(steps) + baseline.crisis_notes(steps), batch.remarks))
    return interval if interval.known.any() else None


def growth(subject: Subject, options: NoOptions) -> dict[str, Cells]:
    if not (interval := _interval(subject)):
        return {}
    before, after = total(interval.start), total(interval.end)
    observed = growth_rate(before, after, interval.years)
    intrinsic = interval.mean(lambda rates: rates.r)
    # Only the residual agrees with the births and deaths. A stated figure may be one year's, and stands in where the
    # source has no fertility, and so no momentum to spoil.
    residual, stated = interval.timeline.yearly_migrants(interval.steps)
    migration = np.where(np.isnan(residual), stated, residual) / mean_population(before, after)
    subject.remark(interval.known & (interval.steps > 1), "growth_holds_error")
    columns = {
        "interval": interval.years,
        "observed": observed,
        "intrinsic": intrinsic,
        "migration": migration,
        "momentum": observed - intrinsic - migration,
    }
    return {"growth": Cells(columns, keep=interval.known)}


def variable_r(subject: Subject, options: VariableR) -> dict[str, Cells]:
    if not (interval := _interval(subject)):
        return {}
    people, years = subject.people, interval.years
    by_age = growth_rate(interval.start, interval.end, years[:, None, None])
    # An age with nobody in it at either date has no growth rate, and adds nothing.
    usable = np.isfinite(by_age)
    mean = np.where(usable, mean_population(interval.start, interval.end), 0)
    correction = growth_correction(
        np.where(usable, by_age, 0), people.step, interval.mean(lambda rates: 1 / rates.stable.open_rate)
    )
    births = interval.mean(lambda rates: rates.fertility) * mean[:, 0]
    girls = births.sum(axis=1) / (1 + interval.mean(lambda rates: rates.sex_ratio))
    born = girls[:, None] * interval.mean(lambda rates: rates.newborns / rates.newborns[:, :1])
    implied = mean * correction / born[..., None]
    nrr = interval.mean(lambda rates: rates.maternity.nrr)
    young = [
        count_between(people.ages, counts.sum(axis=1), 0, options.age) for counts in (interval.start, interval.end)
    ]
    subject.remark(interval.known, "variable_r_closed")
    summary = {
        "interval": years,
        "nrr": nrr,
        "nrr_implied": (normalised(births) * correction[:, 0]).sum(axis=1),
        "e0_female": interval.mean(lambda rates: rates.life_expectancy[:, 0]),
        "e0_female_implied": implied[:, 0].sum(axis=1),
        "growth_total": growth_rate(total(interval.start), total(interval.end), years),
        "growth_young": growth_rate(young[0], young[1], years),
        "growth_from_nrr": np.log(nrr) / options.age,
    }
    ages = {
        "growth_rate": by_age,
        "person_years": interval.mean(lambda rates: rates.mortality.person_years),
        "person_years_implied": implied,
    }
    return {
        "variable_r": Cells(summary, keep=interval.known),
        "variable_r_age": Cells(ages, [by_sex(people), by_class(people)], interval.known[:, None, None]),
    }
