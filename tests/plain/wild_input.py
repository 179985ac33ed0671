"""Whole years from a database's seasons, and the doubts about an animal, from docs/ecology.md."""

from itertools import permutations

import numpy as np

from plain.wildlife import chained


def _month(season, which):
    return 12 * season[f"Matrix{which}Year"] + season[f"Matrix{which}Month"]


def _is_a_year(seasons):
    starts = [_month(season, "Start") for season in seasons]
    starts.append(starts[0] + 12)
    for season, next_start in zip(seasons, starts[1:], strict=True):
        if next_start - _month(season, "End") not in (0, 1):
            return False
    return abs(sum(season["ProjectionInterval"] for season in seasons) - 1) < 0.011


def years(seasons, matrices):
    """Each year's matrix by the year in which it starts, from seasons with years and months. Every order is tried."""
    orders = [order for count in (2, 3, 4) for order in permutations(range(len(seasons)), count)]
    found = {}
    used = set()
    for order in sorted(orders, key=lambda order: _month(seasons[order[0]], "Start")):
        if not used & set(order) and _is_a_year([seasons[index] for index in order]):
            used.update(order)
            found[seasons[order[0]]["MatrixStartYear"]] = chained([matrices[index] for index in order])
    return found


def doubt(survival, fertility):
    """The code and figures of the doubt about a yearly matrix in which everyone dies some day, or None."""
    growth = max(abs(np.linalg.eigvals(survival + fertility)))
    alive = np.eye(len(survival))
    young = np.zeros(survival.shape)
    for _ in range(500):
        young += fertility @ alive
        alive = survival @ alive
    offspring = max(abs(np.linalg.eigvals(young)))
    if growth > 2 and offspring > 60:
        return "offspring_too_many", {"growth": growth, "offspring": offspring}
    if growth > 10:
        return "growth_too_fast", {"growth": growth}
    if growth < 0.2:
        return "growth_too_slow", {"growth": growth}
    return None
