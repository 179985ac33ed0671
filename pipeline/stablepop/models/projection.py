"""Projecting any population through a sequence of rates."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.models.rates import Rates


@dataclass(frozen=True)
class Step:
    """One step: its rates, the (batch, sex, class) population at both ends, and the (batch,) flows between."""

    rates: Rates
    counts: Array
    after: Array
    births: Array
    deaths: Array
    migrants: Array
    capped: Array


def total(counts: Array) -> Array:
    return np.einsum("bsa->b", np.ascontiguousarray(counts))  # several times quicker than sum over such short rows


@quiet
def take_step(rates: Rates, upcoming: Rates, counts: Array) -> Step:
    """Migrants arrive at the end, and emigration never takes a group below zero."""
    survivors, births = rates.advance(counts, upcoming)
    deaths = total(counts) + births - total(survivors)
    if not rates.migrants.any():
        return Step(rates, counts, survivors, births, deaths, np.zeros(len(counts)), np.zeros(len(counts), bool))
    arrivals = np.maximum(rates.migrants, -survivors)
    return Step(
        rates, counts, survivors + arrivals, births, deaths, total(arrivals), total(arrivals - rates.migrants) > 1e-6
    )


def project(schedule: Iterable[Rates], start: Array) -> Iterator[Step]:
    counts = None
    for rates, upcoming in pairwise(schedule):
        step = take_step(rates, upcoming, rates.opening(start) if counts is None else counts)
        counts = step.after
        yield step
