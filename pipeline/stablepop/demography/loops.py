"""The loops of a life cycle: sets of classes that all lead to each other."""

from collections.abc import Iterator

import numpy as np

from stablepop.demography.arrays import Array


def _distances(leads: Array, start: int) -> Array:
    """The fewest steps from `start` to each class, along (to, from) links; -1 where there is no way."""
    found, last = np.full(len(leads), -1), np.arange(len(leads)) == start
    for steps in range(len(leads)):
        found[last] = steps
        if not (last := leads[:, last].any(axis=1) & (found < 0)).any():
            break
    return found


def loops(leads: Array) -> Iterator[tuple[Array, Array]]:
    """The classes of each, and their phases.

    Phases count from 0 to the loop's period. Where that is above 1, as with salmon, individuals in differing phases
    and all their descendants are never in one class at one time.
    """
    left = np.ones(len(leads), bool)
    while left.any():
        onward, back = (_distances(links, int(left.argmax())) for links in (leads, leads.T))
        classes = np.flatnonzero((onward >= 0) & (back >= 0))
        left[classes] = False
        to, origin = np.nonzero(leads[np.ix_(classes, classes)])
        if len(to):
            depth = onward[classes]
            yield classes, depth % np.gcd.reduce(depth[origin] + 1 - depth[to])
