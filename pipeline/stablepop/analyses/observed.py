"""Analyses of the source's own history, from a population to its next count. They concern the baseline alone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stablepop.analyses.subject import Subject
from stablepop.demography.arrays import Array, normalised
from stablepop.demography.regroup import count_between
from stablepop.demography.variable_r import growth_correction, growth_rate, mean_population
from stablepop.models import HumanRates
from stablepop.models.step import total
from stablepop.results.frames import TableArrays, by_class, by_sex
from stablepop.results.note_rows import without_repeated_notes
from stablepop.scenario.analyses import NoOptions, VariableR
from stablepop.sources.panels.timeline import Timeline
from stablepop.study.baseline import BatchBaseline
from stablepop.study.source_entry import SourceEntry


@dataclass(frozen=True)
class _Interval:
    """The time from each row's population, `start`, to the source's next one, `end`, which is so many `steps` away."""

    timeline: Timeline
    steps: Array
    start: Array
    end: Array

    @property
    def known(self) -> Array:
        """The rows that have a population at both ends."""
        return np.isfinite(total(self.start) + total(self.end))

    @property
    def years(self) -> Array:
        """The length of each row's interval."""
        return self.steps * self.timeline.step

    def mean(self, quantity: Callable[[HumanRates], Array]) -> Array:
        """Return the mean, over the interval's steps, of something in the source's rates."""
        return self.timeline.mean_over(self.steps, lambda index: quantity(self.timeline.rates(index)))


def _interval(subject: Subject) -> _Interval | None:
    """Return the subject's intervals, and leave the notes on them. Return None if no row has one."""
    batch = subject.batch
    if not batch.is_baseline:
        return None
    if not isinstance(subject.study.entries[batch.entry[0]], SourceEntry):
        subject.add_note(True, "no_next_population")
        return None
    baseline = BatchBaseline.of(subject.study, batch)
    future = baseline.future
    steps, end = future.timeline.next_population()
    interval = _Interval(future.timeline, steps, batch.counts, end)
    subject.add_note(~interval.known, "no_next_population")
    on_the_years = baseline.by_row(future.sparse_year_notes(steps) + future.crisis_notes(steps))
    subject.notes.extend(without_repeated_notes(on_the_years, batch.note_texts))
    return interval if interval.known.any() else None


def growth(subject: Subject, options: NoOptions) -> dict[str, TableArrays]:
    """Return the observed growth rate, split into the intrinsic rate, migration, and the age structure's momentum."""
    interval = _interval(subject)
    if interval is None:
        return {}
    size_before = total(interval.start)
    size_after = total(interval.end)
    observed = growth_rate(size_before, size_after, interval.years)
    intrinsic = interval.mean(lambda rates: rates.r)
    # Only the residual agrees with the births and deaths. A stated figure may be one year's, and stands in where the
    # source has no fertility, and so no momentum to spoil.
    residual, stated = interval.timeline.yearly_migrants(interval.steps)
    migration = np.where(np.isnan(residual), stated, residual) / mean_population(size_before, size_after)
    subject.add_note(interval.known & (interval.steps > 1), "growth_holds_error")
    columns = {
        "interval": interval.years,
        "observed": observed,
        "intrinsic": intrinsic,
        "migration": migration,
        "momentum": observed - intrinsic - migration,
    }
    return {"growth": TableArrays(columns, keep=interval.known)}


def variable_r(subject: Subject, options: VariableR) -> dict[str, TableArrays]:
    """Return the NRR and the life table that the growth rates by age imply, beside those of the source's rates."""
    interval = _interval(subject)
    if interval is None:
        return {}
    people = subject.people
    years = interval.years
    growth_by_age = growth_rate(interval.start, interval.end, years[:, None, None])
    # An age with nobody in it at either date has no growth rate, and adds nothing.
    has_growth_rate = np.isfinite(growth_by_age)
    mean_counts = np.where(has_growth_rate, mean_population(interval.start, interval.end), 0)
    years_in_open_class = interval.mean(lambda rates: 1 / rates.stable.open_rate)
    correction = growth_correction(np.where(has_growth_rate, growth_by_age, 0), people.step, years_in_open_class)

    births_by_age = interval.mean(lambda rates: rates.fertility) * mean_counts[:, 0]
    girls = births_by_age.sum(axis=1) / (1 + interval.mean(lambda rates: rates.sex_ratio))
    births_by_sex = girls[:, None] * interval.mean(lambda rates: rates.newborns / rates.newborns[:, :1])
    implied_person_years = mean_counts * correction / births_by_sex[..., None]
    nrr = interval.mean(lambda rates: rates.maternity.nrr)
    young_at_start = count_between(people.ages, interval.start.sum(axis=1), 0, options.age)
    young_at_end = count_between(people.ages, interval.end.sum(axis=1), 0, options.age)
    subject.add_note(interval.known, "variable_r_closed")
    summary = {
        "interval": years,
        "nrr": nrr,
        "nrr_implied": (normalised(births_by_age) * correction[:, 0]).sum(axis=1),
        "e0_female": interval.mean(lambda rates: rates.life_expectancy[:, 0]),
        "e0_female_implied": implied_person_years[:, 0].sum(axis=1),
        "growth_total": growth_rate(total(interval.start), total(interval.end), years),
        "growth_young": growth_rate(young_at_start, young_at_end, years),
        "growth_from_nrr": np.log(nrr) / options.age,
    }
    by_age = {
        "growth_rate": growth_by_age,
        "person_years": interval.mean(lambda rates: rates.mortality.person_years),
        "person_years_implied": implied_person_years,
    }
    return {
        "variable_r": TableArrays(summary, keep=interval.known),
        "variable_r_age": TableArrays(by_age, [by_sex(people), by_class(people)], interval.known[:, None, None]),
    }
