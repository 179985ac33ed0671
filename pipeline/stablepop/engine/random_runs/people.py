"""All the runs of each row of a batch."""

import math
from collections.abc import Iterator
from functools import cached_property, reduce
from itertools import repeat

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio, tail_sum
from stablepop.engine.random_runs.central_paths import Path, Paths
from stablepop.engine.random_runs.draws import WIDTH, Block, Draws, blocks
from stablepop.engine.random_runs.summary import Runs
from stablepop.models.people import noise
from stablepop.models.people.measures import Measuring
from stablepop.models.people.random_step import Deviations, Moment, OwnMoment, run
from stablepop.models.totals import FLOWS
from stablepop.sources.formats.builtin import share_of_the_world
from stablepop.study.batch import Batch
from stablepop.study.problems import Course, member_count
from stablepop.study.study import Study
from stablepop.uncertainty.quantities import COLUMNS, Totals, measured
from stablepop.uncertainty.sums import summed

_EVERYONE = 0.99  # of the world's people, from which a region is the world


def quantities(study: Study) -> list[str]:
    return [*COLUMNS, *study.scenario.measures]


def block_size(study: Study, batch: Batch) -> int:
    """A sum holds every step of a block at once."""
    return WIDTH // 4 if batch.rates.step == 1 and member_count(study, batch) else WIDTH


class Simulation:
    """For rows of people with one horizon."""

    def __init__(self, study: Study, batch: Batch, steps: int, draws: Draws) -> None:
        assert study.scenario.uncertainty
        self.study, self.batch, self.draws, self.runs = study, batch, draws, study.scenario.uncertainty.runs
        self.course = Course(study, batch)
        self.schedule = self.course.schedule()
        self.paths, self.varied = Paths(self.course, self.schedule, steps), study.scenario.varied
        self.possible = ~self.course.any(~self.paths.possible) & ~batch.unsolved
        self.quantities = quantities(study)

    def _fertility(self, path: Path, block: Block) -> Array:
        preset, times = self.paths.noise, self.paths.times
        if "fertility" not in self.varied:
            return np.ones((times, block.size))
        draws = self.draws.correlated("fertility", path.site, block, preset.tfr_world, preset.tfr_subregion, times)
        return noise.fertility_factors(preset, path.rates.tfr, path.rates.step, draws)

    def _expectancy(self, path: Path, block: Block) -> Array:
        preset, times = self.paths.noise, self.paths.times
        found = np.repeat(path.expectancy[..., None], block.size, axis=-1)
        if "mortality" in self.varied:
            draws = self.draws.correlated("mortality", path.site, block, preset.e0_world, preset.e0_subregion, times, 2)
            found += noise.expectancy_walk(preset, path.shocks, draws)
        if path.sampling_error.any():
            found += path.sampling_error[:, None] * self.draws.normal("sampling", path.site.own, block, found.shape[1])
        return path.scaling.within(found)

    def _migrants(self, part: int, block: Block) -> Array:
        paths, step = self.paths, self.batch.rates.step
        draws = self.draws.normal("migration", paths.sites[part].own, block, noise.periods_in(paths.times, step))
        rates = noise.migration_rates(paths.noise, paths.migration_scale[part], paths.times, step, draws)
        return rates * paths.size[part, :, None] * paths.openness[part, :, None]

    @cached_property
    def _taken_back(self) -> float:
        """The part of a sum's extra migrants that its own members send. The world's add up to none."""
        entry, members = self.course.parts.shared.entry, self.course.parts.shared.populations
        share = share_of_the_world({place.code for place in map(entry.place, members) if place.iso})
        return 1 if share >= _EVERYONE else 1 - math.sqrt(1 - share)

    def _run(self, path: Path, block: Block, migrants: Array | None, eased: bool = True) -> Iterator[OwnMoment]:
        self.study.checkpoint()
        return run(path, Deviations(self._fertility(path, block), self._expectancy(path, block), migrants, eased))

    def _balanced(self, parts: Array, block: Block) -> Iterator[OwnMoment]:
        """The members of a sum, whose extra migrants are taken back in proportion to how much each one's vary.

        So are emigrants who were not there to leave, from the members still to come. The largest goes last, and in the
        world it settles what is left. A member whose case fixes its migration has no part in this.
        """
        parts = parts[np.argsort(self.paths.size[parts, 0], kind="stable")]
        weights = self.paths.migration_scale[parts, None] * self.paths.size[parts] * np.abs(self.paths.openness[parts])
        owed = self._taken_back * reduce(np.add, (self._migrants(part, block) for part in parts))
        for path, share in zip(self.paths.each(parts), ratio(weights, tail_sum(weights.T).T, 0), strict=True):
            migrants = self._migrants(path.row, block) - share[:, None] * owed
            owed *= 1 - share[:, None]
            for moment in self._run(path, block, migrants, eased=self._taken_back < 1 or path.row != parts[-1]):
                owed[moment.index] += self._taken_back * moment.stayed
                yield moment

    def _moments(self, row: int, own: Path | None, block: Block, kept: Array) -> Iterator[Moment]:
        """A sum has no `own` path."""
        migrates = "migration" in self.varied
        if own:
            return self._run(own, block, self._migrants(row, block) if migrates else None)
        parts = np.arange(row * self.course.size, (row + 1) * self.course.size)
        closed = (moment for path in self.paths.each(parts) for moment in self._run(path, block, None))
        return summed(self._balanced(parts, block) if migrates else closed, kept, self.paths.flows)

    @quiet
    def _runs(self, row: int, own: Path | None, kept: Array, by_age: Array) -> Runs:
        study, rates, names = self.study, self.batch.rates, self.quantities
        found = Runs(
            totals=np.empty((len(kept), self.runs)),
            values=np.empty((kept.sum(), len(names), self.runs)),
            counts=np.empty((by_age.sum(), *self.batch.counts.shape[1:], self.runs)),
        )
        measuring = Measuring(study.measures, self.batch.start[row, None], self.batch.counts[row, None])
        for block in blocks(self.runs, block_size(study, self.batch)):
            totals = Totals(rates.ages, len(rates.sexes), study.bounds)
            values, counts = iter(found.values[..., block.runs]), iter(found.counts[..., block.runs])
            for index, moment in enumerate(self._moments(row, own, block, kept | by_age)):
                found.totals[index, block.runs] = moment.flows[1]
                if by_age[index]:
                    next(counts)[:] = moment.counts
                if kept[index]:
                    columns = totals(moment)
                    figures = list(map(columns.get, COLUMNS))
                    if study.scenario.measures:
                        figures += measured(measuring, moment, index, columns, self.paths.flows)
                    for into, each in zip(next(values), figures, strict=True):
                        into[:] = each
        if kept[-1]:
            found.values[-1, [names.index(flow) for flow in FLOWS]] = np.nan
        return found

    def each(self, rows: Array, kept: Array, by_age: Array) -> Iterator[Runs]:
        """The quantities are given in the steps that are `kept`, and the counts in those marked `by_age`."""
        paths = repeat(None) if self.course.is_sum else self.paths.each(rows)
        return (self._runs(row, own, kept, by_age) for row, own in zip(rows.tolist(), paths, strict=False))
