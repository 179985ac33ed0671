"""Random draws that depend on the seed, the place and what is drawn, and on nothing else.

So a place has the same draws under every case, and whatever else the scenario holds. Runs come in sets of a thousand,
and each set has its own streams, drawn step by step. So more runs or more steps keep the earlier draws.
"""

import hashlib
import math
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array

RUNS_IN_A_SET = 1000
_MOST_NUMBERS_CACHED = 8_000_000


class StreamNames(NamedTuple):
    """The names from which a place's random streams are seeded.

    `place` seeds its migration and its sampling error. `rates` seeds its fertility and mortality, and is its donor's if
    it borrows its rates. `subregion` is None for a place that is in none.
    """

    place: str
    rates: str
    subregion: str | None


class RunBlock(NamedTuple):
    """The runs from `start` to `stop`, which are computed together."""

    start: int
    stop: int

    @property
    def runs(self) -> slice:
        """Their positions among all the runs."""
        return slice(self.start, self.stop)

    @property
    def size(self) -> int:
        """The number of runs."""
        return self.stop - self.start


def blocks(runs: int, size: int) -> list[RunBlock]:
    """Divide so many runs into blocks of this size. The last may be smaller."""
    return [RunBlock(start, min(start + size, runs)) for start in range(0, runs, size)]


class Draws:
    """The source of all of a scenario's draws. A `component` names what is drawn, such as fertility."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self._cache: dict[tuple[object, ...], Array] = {}
        self._numbers_cached = 0

    def generator(self, component: str, name: str, set_number: int) -> np.random.Generator:
        """Return the start of one stream."""
        key = hashlib.sha256(f"{self.seed}/{set_number}/{component}/{name}".encode()).digest()
        return np.random.default_rng(int.from_bytes(key))

    def normal(self, component: str, name: str, block: RunBlock, *shape: int) -> Array:
        """Return standard normal draws of (*shape, run), for a block that lies within one set."""
        set_number, first = divmod(block.start, RUNS_IN_A_SET)
        whole_set = self.generator(component, name, set_number).standard_normal((*shape, RUNS_IN_A_SET))
        return np.ascontiguousarray(whole_set[..., first : first + block.size])

    def _shared_normal(self, component: str, name: str, block: RunBlock, *shape: int) -> Array:
        """Return draws that many places share, from a cache if there is room for them."""
        key = (component, name, block, shape)
        draws = self._cache.get(key)
        if draws is None:
            draws = self.normal(component, name, block, *shape)
            if self._numbers_cached < _MOST_NUMBERS_CACHED:
                self._cache[key] = draws
                self._numbers_cached += draws.size
        return draws

    def correlated(
        self, component: str, streams: StreamNames, block: RunBlock, world: float, region: float, *shape: int
    ) -> Array:
        """Return normal draws whose correlation is `world` between any two places, and `region` in one subregion."""
        if not streams.subregion:
            region = world
        draws = math.sqrt(1 - region) * self.normal(component, streams.rates, block, *shape)
        draws += math.sqrt(world) * self._shared_normal(component, "world", block, *shape)
        if streams.subregion:
            of_subregion = self._shared_normal(component, f"region {streams.subregion}", block, *shape)
            draws += math.sqrt(region - world) * of_subregion
        return draws


class _UniformStream(NamedTuple):
    """A generator for each set of runs, and the step whose draws they would give next."""

    generators: list[np.random.Generator]
    next_step: int


class UniformDraws:
    """Uniform draws for one population's block of runs, which starts a set and may hold several.

    A key that is not asked for in some steps passes over their draws, so cases that differ still share every draw.
    """

    def __init__(self, draws: Draws, name: str, block: RunBlock) -> None:
        self._draws = draws
        self._name = name
        self._size = block.size
        self._set_numbers = range(block.start // RUNS_IN_A_SET, math.ceil(block.stop / RUNS_IN_A_SET))
        self._streams: dict[str, _UniformStream] = {}

    def __call__(self, step: int, key: str) -> Array:
        """Return one draw for each run, for this key in this step."""
        if key not in self._streams:
            generators = [self._draws.generator(key, self._name, number) for number in self._set_numbers]
            self._streams[key] = _UniformStream(generators, next_step=0)
        generators, next_step = self._streams[key]
        by_set = np.empty((len(generators), RUNS_IN_A_SET))
        for generator, of_set in zip(generators, by_set, strict=True):
            if next_step < step:
                generator.bit_generator.advance((step - next_step) * RUNS_IN_A_SET)  # type: ignore[attr-defined]
            generator.random(out=of_set)
        self._streams[key] = _UniformStream(generators, step + 1)
        return by_set.ravel()[: self._size]
