"""A block of runs of one population, step by step. It is `HumanRates.advance` and `take_step`, with the runs last."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array, ratio
from stablepop.demography.events import deaths_by_age
from stablepop.engine.random_runs.central_paths import Path
from stablepop.models import HumanRates


class Deviations(NamedTuple):
    """By step and run: the factor on `fertility`, each sex's life `expectancy`, and any extra `migrants`.

    Extra emigration is `eased` in a run that is smaller than the path, in proportion. It would otherwise empty it.
    """

    fertility: Array
    expectancy: Array
    migrants: Array | None
    eased: bool


@dataclass
class Moment(ABC):
    """One step of the runs. `counts` is (sex, class, run) at its start, and `flows` (4, run) has its births, and the
    total at its start, before its migrants and at its end.
    """

    counts: Array
    flows: Array

    @abstractmethod
    def levels(self) -> tuple[Array, Array]:
        """The TFR, and each sex's life expectancy."""

    @abstractmethod
    def rates(self) -> HumanRates:
        """With a row for each run. They describe the step, and have no migrants."""

    @abstractmethod
    def events(self, flow: str) -> Array:
        """(run, sex, class)"""


def rates_of_runs(like: HumanRates, death_rate: Array, ax: Array, fertility: Array, sex_ratio: Array) -> HumanRates:
    return HumanRates.of(replace(like.mortality, death_rate=death_rate, ax=ax), fertility, sex_ratio)


@dataclass
class OwnMoment(Moment):
    """Of a population that is no sum. `figures` are its scaling's. `stayed` are emigrants who were not there."""

    path: Path
    index: int
    deviations: Deviations
    figures: Array
    survivors: Array
    after: Array
    stayed: Array

    @property
    def fertility_factor(self) -> Array:
        return self.deviations.fertility[self.index]

    @property
    def mortality_factors(self) -> Array:
        return np.exp(self.figures[:, -1])

    def levels(self) -> tuple[Array, Array]:
        rates = self.path.rates
        tfr = np.nan if rates.recruited[self.index] else rates.tfr[self.index]
        return tfr * self.fertility_factor, self.deviations.expectancy[self.index]

    def rates(self) -> HumanRates:
        own, index = self.path.rates, self.index
        death_rate = own.mortality.death_rate[index] * self.mortality_factors.T[..., None]
        fertility = own.fertility[index] * self.fertility_factor[:, None]
        ax = np.broadcast_to(own.mortality.ax[index], death_rate.shape)
        return rates_of_runs(own, death_rate, ax, fertility, np.full(len(fertility), own.sex_ratio[index]))

    def events(self, flow: str) -> Array:
        own, index, births = self.path.rates, self.index, self.flows[0]
        counts, survivors, figures = (np.moveaxis(each, -1, 0) for each in (self.counts, self.survivors, self.figures))
        if flow == "net_migrants":
            return np.moveaxis(self.after, -1, 0) - survivors
        if flow == "births":
            born, mothers = np.zeros(counts.shape), own.fertility[index] * (counts[:, 0] + survivors[:, 0])
            born[:, 0] = np.nan if own.recruited[index] else mothers * ratio(births, mothers.sum(axis=1), 0)[:, None]
            return born
        survival, in_own_class = np.split(figures[..., 1:-1], 2, axis=-1)
        deaths = deaths_by_age(counts * (1 - survival), counts * in_own_class)
        deaths[..., 0] += births[:, None] * own.newborns[index] - survivors[..., 0]
        return deaths


def run(path: Path, deviations: Deviations) -> Iterator[OwnMoment]:
    """Yield each step of the runs. Each moment overwrites the last."""
    rates, runs = path.rates, deviations.fertility.shape[1]
    sexes, classes = path.counts.shape
    fertile = np.flatnonzero(rates.fertility.any(axis=0))
    mothers = slice(fertile[0], fertile[-1] + 1) if fertile.size else slice(0)
    per_woman = rates.fertility[:, mothers] * rates.step / 2 / (1 + rates.sex_ratio[:, None] * (sexes == 1))
    migrates = rates.has_migrants or deviations.migrants is not None
    # A step's migrants are three patterns, times these amounts: 1, the extra migrants, and the run's person-years.
    patterns = np.stack([rates.migrants, path.migrant_shares, rates.migrant_rate], axis=-1)
    patterns = patterns.reshape(len(rates), -1, 3)
    amounts = np.array([np.ones(runs), *np.zeros((2, runs))])
    in_all, everyone = patterns.sum(axis=1), np.ones(sexes * classes)
    counts, size = np.repeat(path.counts[..., None], runs, axis=-1), np.full(runs, path.size[0])
    survivors, after = np.empty((2, *counts.shape))
    nobody = np.zeros(runs)
    for index, figures in enumerate(path.scaling.steps(deviations.expectancy)):
        np.multiply(counts[:, :-1], figures[:, 1:classes], out=survivors[:, 1:])
        survivors[:, -1] += counts[:, -1] * figures[:, classes]
        births = per_woman[index] @ counts[0, mothers] + per_woman[index] @ survivors[0, mothers]
        births = births * deviations.fertility[index] + rates.recruits[index]
        survivors[:, 0] = births * rates.newborns[index, :, None] * figures[:, 0]
        if migrates:
            alive = everyone @ survivors.reshape(-1, runs)
            fixed, _, by_rate = in_all[index]
            drawn = nobody if deviations.migrants is None else deviations.migrants[index]
            shrunk = (drawn < 0) & (size < path.size[index]) & deviations.eased
            amounts[1] = np.where(shrunk, drawn * size / path.size[index], drawn)
            amounts[2] = (size + alive + fixed + amounts[1]) / (2 / rates.step - by_rate)
            np.matmul(patterns[index], amounts, out=after.reshape(-1, runs))
            after += survivors
        np.maximum(after if migrates else survivors, nobody, out=after)  # an array of zeros is far quicker than a 0
        end = everyone @ after.reshape(-1, runs)
        alive, meant = (alive, in_all[index] @ amounts + drawn - amounts[1]) if migrates else (end, 0)
        flows = np.array([births, size, alive, end])
        yield OwnMoment(counts, flows, path, index, deviations, figures, survivors, after, end - alive - meant)
        counts, after, size = after, counts, end
