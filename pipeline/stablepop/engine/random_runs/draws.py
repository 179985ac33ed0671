"""Random draws that depend on the seed, the place and the component, and on nothing else."""

import hashlib
import math
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.sources.regions import subregion
from stablepop.sources.source import Place

WIDTH = 1000
_NUMBERS_KEPT = 8_000_000


class Site(NamedTuple):
    """The names of a place's streams: its `own`, that which moves its rates, and its subregion's, if it has one."""

    own: str
    rates: str
    subregion: str | None

    @classmethod
    def of(cls, place: Place, lender: Place | None) -> Site:
        """A borrower's rates move as its lender's do. A country goes by its code, and so is the same in any source."""
        leader = lender if lender and not place.iso else place
        own, rates = (f"country {each.code}" if each.iso else f"place {each.name}" for each in (place, leader))
        return cls(own, rates, subregion(leader.code) if leader.iso else None)


class Block(NamedTuple):
    """The runs from `start` to `stop`, which lie in one set of `WIDTH`."""

    start: int
    stop: int

    @property
    def runs(self) -> slice:
        return slice(self.start, self.stop)

    @property
    def size(self) -> int:
        return self.stop - self.start


def blocks(runs: int, size: int) -> list[Block]:
    """`size` divides `WIDTH`."""
    return [Block(start, min(start + size, runs)) for start in range(0, runs, size)]


class Draws:
    """Each set of runs has its own streams, drawn step by step. So more runs or steps keep the earlier draws."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self._shared: dict[tuple[object, ...], Array] = {}
        self._kept = 0

    def generator(self, component: str, name: str, number: int) -> np.random.Generator:
        """That of the set of runs with this `number`."""
        key = hashlib.sha256(f"{self.seed}/{number}/{component}/{name}".encode()).digest()
        return np.random.default_rng(int.from_bytes(key))

    def normal(self, component: str, name: str, block: Block, *shape: int) -> Array:
        number, first = divmod(block.start, WIDTH)
        drawn = self.generator(component, name, number).standard_normal((*shape, WIDTH))
        return np.ascontiguousarray(drawn[..., first : first + block.size])

    def _of_many(self, component: str, name: str, block: Block, *shape: int) -> Array:
        key = component, name, block, shape
        if (found := self._shared.get(key)) is None:
            found = self.normal(component, name, block, *shape)
            if self._kept < _NUMBERS_KEPT:
                self._shared[key], self._kept = found, self._kept + found.size
        return found

    def correlated(self, component: str, site: Site, block: Block, world: float, region: float, *shape: int) -> Array:
        """With the correlation `world` between any two places, and `region` between two in one subregion."""
        region = region if site.subregion else world
        found = math.sqrt(1 - region) * self.normal(component, site.rates, block, *shape)
        found += math.sqrt(world) * self._of_many(component, "world", block, *shape)
        if site.subregion:
            found += math.sqrt(region - world) * self._of_many(component, f"region {site.subregion}", block, *shape)
        return found


class Uniforms:
    """For one population's block of runs: a draw for each run in each `step`, under any key.

    A key that is not asked for in some steps passes over them, so cases that differ still share every draw.
    """

    def __init__(self, draws: Draws, name: str, block: Block) -> None:
        """The block starts a set of runs, and may hold several."""
        self.draws, self.name, self.block, self.step = draws, name, block, 0
        self._numbers = range(block.start // WIDTH, math.ceil(block.stop / WIDTH))
        self._streams: dict[str, tuple[list[np.random.Generator], int]] = {}

    def __call__(self, key: str) -> Array:
        if key not in self._streams:
            self._streams[key] = [self.draws.generator(key, self.name, number) for number in self._numbers], 0
        generators, reached = self._streams[key]
        found = np.empty((len(self._numbers), WIDTH))
        for generator, into in zip(generators, found, strict=True):
            if reached < self.step:
                generator.bit_generator.advance((self.step - reached) * WIDTH)  # type: ignore[attr-defined]
            generator.random(out=into)
        self._streams[key] = generators, self.step + 1
        return found.ravel()[: self.block.size]
