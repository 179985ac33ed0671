"""The loops of a life cycle graph: its strongly connected components, in which every class leads to every other."""

from collections.abc import Iterator

import numpy as np

from stablepop.demography.arrays import Array

_UNREACHED = -1


def _distances(links: Array, start: int) -> Array:
    """Return the fewest steps from the class `start` to each class, along a (to, from) mask of links."""
    distances = np.full(len(links), _UNREACHED)
    just_reached = np.arange(len(links)) == start
    for steps in range(len(links)):
        distances[just_reached] = steps
        just_reached = links[:, just_reached].any(axis=1) & (distances == _UNREACHED)
        if not just_reached.any():
            break
    return distances


def loops(links: Array) -> Iterator[tuple[Array, Array]]:
    """Yield the classes of each loop in a (to, from) mask of links, and the phase of each of those classes.

    Phases count from 0 up to the loop's period. Where the period is above 1, as with salmon, individuals in different
    phases and all their descendants are never in the same class at the same time.
    """
    unassigned = np.ones(len(links), bool)
    while unassigned.any():
        start = int(unassigned.argmax())
        steps_from_start = _distances(links, start)
        steps_to_start = _distances(links.T, start)
        classes = np.flatnonzero((steps_from_start != _UNREACHED) & (steps_to_start != _UNREACHED))
        unassigned[classes] = False
        to, origin = np.nonzero(links[np.ix_(classes, classes)])
        if len(to):  # a lone class that does not lead to itself is no loop
            depth = steps_from_start[classes]
            period = np.gcd.reduce(depth[origin] + 1 - depth[to])
            yield classes, depth % period
