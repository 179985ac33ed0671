"""The runs of animals and plants, through random years and maybe as whole individuals."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from stablepop import limits
from stablepop.demography import branching
from stablepop.demography.arrays import Array, quiet
from stablepop.demography.cycle import Cycle, Fates, Turn, advance, summed, under_ceiling
from stablepop.demography.environments import Climate
from stablepop.engine.random_runs.draws import WIDTH, Block, Draws, Uniforms, blocks
from stablepop.engine.random_runs.summary import Runs
from stablepop.engine.schedule import Schedule
from stablepop.errors import InputError
from stablepop.models import Rates
from stablepop.models.wildlife.individuals import Individuals
from stablepop.models.wildlife.rates import Setting, setting_of
from stablepop.models.wildlife.step import branching_phases, cycle_between, is_branching
from stablepop.study.batch import Batch
from stablepop.study.counted_classes import counted_classes
from stablepop.study.problems import Course
from stablepop.study.study import Study

_NUMBERS_AT_ONCE, _MOST_SETS = 400_000, 10  # in a block, which should stay in the processor's cache
Path = list[tuple[Setting, Climate, Cycle]]  # one row's, step by step


def is_left_to_chance(study: Study, rates: Rates) -> bool:
    assert study.scenario.uncertainty
    return study.scenario.uncertainty.individuals or bool(rates.setting and rates.setting.is_random)


class Wildlife:
    """For rows with one horizon. With `trial` values for the batch's unknown, it is their changes that are run."""

    def __init__(self, study: Study, batch: Batch, steps: int, draws: Draws, trial: Array | None = None) -> None:
        assert study.scenario.uncertainty
        self.study, self.batch, self.draws, self.settings = study, batch, draws, study.scenario.uncertainty
        self.runs, self.course = self.settings.runs, Course(study, batch)
        self.schedule: Schedule = self.course.schedule(trial)
        lasting = batch.rates if trial is None else self.schedule.lasting()
        self._rates = self._held(self.schedule.steps(lasting, steps + 1))
        self.counted = counted_classes(study, batch)
        self.start = self._rates[0].opening(batch.counts)[:, 0]
        self.possible = self._rates[0].has_fertility & ~batch.unsolved
        harvests = any(operation.kind == "harvest" for operation in self.course.whole.written.operations)
        self.quantities = ["total", *["counted"] * (not self.counted.all()), *["harvest"] * harvests]

    def _held(self, by_step: Iterator[Rates]) -> list[Rates]:
        """Return the rates of all the steps, which the runs hold at once. Refuse as soon as too many of them differ."""
        held: list[Rates] = []
        distinct = set()
        for rates in by_step:
            held.append(rates)
            distinct.add(id(rates))
            if len(distinct) > (most := limits.RUN_RATES // rates.whole_weight):
                name = self.study.populations[self.batch.population[0]].title
                raise InputError(
                    f"{self.study.document.place(('uncertainty',))}: {name} has so many classes, environments and "
                    f"catastrophes that its runs can hold the rates of only {most:,} differing steps, and a case has "
                    "more. Phase its changes in over fewer steps, or use fewer environments or catastrophes."
                )
        return held

    def path(self, row: int) -> Path:
        """What the schedule repeats is made once."""
        distinct = {id(rates): rates for rates in self._rates}
        own = {key: rates.take(np.array([row])) for key, rates in distinct.items()}
        made: dict[tuple[int, int], tuple[Setting, Climate, Cycle]] = {}
        keys = list(pairwise(map(id, self._rates)))
        for now, upcoming in dict.fromkeys(keys):
            setting = setting_of(own[now])
            made[now, upcoming] = setting, setting.climate(0), cycle_between(setting, own[now], own[upcoming])
        return [made[key] for key in keys]

    def _turns(self, row: int, path: Path, block: Block) -> Iterator[Turn]:
        """The start, and then each step."""
        population = self.study.populations[self.batch.population[row]]
        draw, states = Uniforms(self.draws, population.title, block), np.zeros(block.size, np.intp)
        fates = Individuals(states, draw) if self.settings.individuals else Fates(states)
        counts = fates.at_start(np.repeat(self.start[row, :, None], block.size, axis=1))
        yield Turn(counts, *np.full((4, block.size), np.nan))
        for step, (_, climate, cycle) in enumerate(path):
            draw.step = step
            if len(climate.shares) > 1:
                weather = draw("environment")
                luck = draw("catastrophe") if len(climate.chances) > 1 else weather
                fates.states = climate.after(fates.states if step else None, weather, luck)
            turn = advance(cycle, counts, fates)
            counts = under_ceiling(cycle, turn.counts, fates)
            yield turn._replace(counts=counts)

    def _blocks(self) -> list[Block]:
        return blocks(self.runs, WIDTH * int(np.clip(_NUMBERS_AT_ONCE // (WIDTH * len(self.counted)), 1, _MOST_SETS)))

    @quiet
    def _runs(self, row: int, kept: Array, by_age: Array) -> Runs:
        path, names, everyone = self.path(row), self.quantities, self.counted.all()
        totals = np.empty((len(kept), self.runs))
        harvests = np.full((len(kept) * ("harvest" in names), self.runs), np.nan)
        counted = totals if everyone else np.empty(totals.shape)
        classes = np.empty((by_age.sum(), 1, len(self.counted), self.runs))
        for block in self._blocks():
            self.study.checkpoint()
            ages = iter(classes[:, 0, :, block.runs])
            for step, turn in enumerate(self._turns(row, path, block)):
                totals[step, block.runs] = summed(turn.counts)
                if not everyone:
                    counted[step, block.runs] = summed(turn.counts[self.counted])
                if step and len(harvests):
                    harvests[step - 1, block.runs] = turn.harvest
                if by_age[step]:
                    next(ages)[:] = turn.counts
        found = {"total": totals, "counted": counted, "harvest": harvests}
        values = np.empty((kept.sum(), len(names), self.runs))
        for index, name in enumerate(names):
            np.compress(kept, found[name], axis=0, out=values[:, index])
        return Runs(totals, values, classes, counted)

    def each(self, rows: Array, kept: Array, by_age: Array) -> Iterator[Runs]:
        """The quantities are given in the steps that are `kept`, and the counts in those marked `by_age`."""
        return (self._runs(row, kept, by_age) for row in rows.tolist())

    def extinction(self, row: int) -> Array:
        """The exact chance by each step, for as long as the population is a branching process."""
        path, found = self.path(row), np.full(len(self._rates), np.nan)
        steps = next((index for index, (setting, _, _) in enumerate(path) if not is_branching(setting)[0]), len(path))
        if self.settings.individuals and steps:
            cycles = {id(cycle): cycle for *_, cycle in path[:steps]}
            phases = {key: branching_phases(cycle) for key, cycle in cycles.items()}
            lasts = np.ones((len(path[0][2].crowding), steps + 1))
            for step in reversed(range(steps)):
                lasts[:, step + 1 :] = branching.one_step_earlier(phases[id(path[step][2])], lasts[:, step + 1 :])
            found[: steps + 1] = branching.all_gone(self.start[row], lasts[: len(self.counted)])
        return found
