"""The projection stage."""

from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from stablepop import limits
from stablepop.demography.arrays import Array, normalised, quiet
from stablepop.demography.decomposition import subsets
from stablepop.demography.matrices import keyfitz_distance
from stablepop.errors import InputError
from stablepop.indicators.totals import FLOWS, step_totals
from stablepop.models import HumanRates
from stablepop.models.causes import causes_of, mixed, split_gap
from stablepop.models.projection import take_step, total
from stablepop.notes import note
from stablepop.outputs.frames import Cells, Tables, by_class, by_sex, frames, not_yet_told, notes_frame
from stablepop.study.baseline import BatchBackground
from stablepop.study.batch import Batch
from stablepop.study.study import Study

_CELLS_AT_ONCE = {True: 1_500_000, False: 6_000_000}  # rows times steps times classes, with and without `by_age`


def horizon(study: Study, batch: Batch) -> int:
    """The number of steps."""
    settings, step = study.scenario.projection, batch.rates.step
    if settings.years is None:
        steps = (
            settings.steps if settings.steps is not None else 100 / step if isinstance(batch.rates, HumanRates) else 20
        )
    else:
        steps = settings.years / step
    place = study.document.place(("projection", "steps" if settings.years is None else "years"))
    if steps > limits.STEPS:
        raise InputError(
            f"{place}: this is {steps:,.0f} steps for {batch.population[0]}; the limit is {limits.STEPS:,}. Shorten it."
        )
    if abs(steps - round(steps)) > 1e-6:
        raise InputError(
            f"{place}: {batch.population[0]} moves in steps of {step:g}, and {settings.years:g} is not a whole number "
            f"of them. Use {int(steps) * step:g} or {(int(steps) + 1) * step:g}."
        )
    return round(steps)


def _by_time(steps: list[dict[str, Array]]) -> dict[str, Array]:
    return {name: np.stack([step[name] for step in steps], axis=1) for name in steps[0]}


@quiet
def _project(study: Study, batch: Batch, steps: int) -> Tables:
    """The case, and beside it the baseline under every subset of the case's causes, which explain the gap."""
    background = BatchBackground(study, batch)
    schedule, by_age = background.schedule(), study.scenario.projection.by_age
    causes = (
        causes_of((operation.kind for operation in study.families[batch.family].operations), batch.rates)
        if batch.family
        else {}
    )
    worlds, own = subsets(list(causes)), frozenset(causes)
    pairs = zip(map(background.rates, count()), schedule.steps(), strict=False)
    mixes = (
        {world: mixed(baseline, case, causes, world) if causes else case for world in worlds}
        for baseline, case in pairs
    )
    rates = next(mixes)
    counts = {world: rates[world].opening(batch.counts) for world in worlds}
    totals, classes, occupied, gaps, capped = [], [], [], [], np.zeros(len(batch), bool)
    for index, upcoming in enumerate(islice(mixes, steps + 1)):
        taken = {world: take_step(rates[world], upcoming[world], counts[world]) for world in worlds}
        distance = keyfitz_distance(normalised(counts[own]), batch.rates.settled)
        totals.append(step_totals(taken[own], study.bounds) | {"distance": distance})
        capped |= taken[own].capped & (index < steps)
        if by_age:
            classes.append(counts[own])
            occupied.append(rates[own].occupied[:, None] | (counts[own] > 0))
        if causes:
            gaps.append(split_gap(causes, {world: total(counts[world]) for world in worlds}))
        rates, counts = upcoming, {world: step.after for world, step in taken.items()}

    columns = _by_time(totals)
    for name in FLOWS:
        columns[name][:, -1] = np.nan
    time = np.round(batch.start[:, None] + batch.rates.step * np.arange(steps + 1), 10)
    possible, each_time = np.isfinite(columns["total"][:, 1]), [{"step": np.arange(steps + 1)}]
    cells = {"totals": Cells(columns | {"time": time}, each_time, possible[:, None])}
    if by_age:
        values = {"time": time[:, :, None, None], "count": np.stack(classes, axis=1)}
        keep = possible[:, None, None, None] & np.stack(occupied, axis=1)
        cells["projection"] = Cells(values, [*each_time, by_sex(batch.rates), by_class(batch.rates)], keep)
    if causes:
        cells["gap"] = Cells(
            _by_time(gaps) | {"time": time}, [{"quantity": ["total"] * (steps + 1)}], possible[:, None]
        )
    met = not_yet_told(schedule.step_notes(steps), batch.remarks) + background.future_notes(steps)
    notes = [
        *((rows & possible, each) for rows, each in met),
        (~possible, note("no_projection")),
        (capped, note("emigration_capped")),
        (possible & ~np.isfinite(columns["total"]).all(axis=1), note("overflow")),
    ]
    return frames(batch, cells) | {"notes": notes_frame(batch, [(rows & ~batch.void, each) for rows, each in notes])}


def projection(study: Study, batch: Batch) -> Iterator[Tables]:
    """A part at a time, so that memory does not grow with the horizon."""
    if steps := horizon(study, batch):
        size = max(_CELLS_AT_ONCE[study.scenario.projection.by_age] // ((steps + 1) * batch.counts[0].size), 1)
        for start in range(0, len(batch), size):
            part = batch if size >= len(batch) else batch.take(np.arange(start, min(start + size, len(batch))))
            yield _project(study, part, steps)
