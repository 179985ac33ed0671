"""A setting as the cycle that its step goes through, and that step as it is expected to go."""

from collections.abc import Sequence

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.branching import Phases
from stablepop.demography.cycle import Cycle, Fates, Flows, Phase, Season, Turn, advance, summed, under_ceiling
from stablepop.models.rates import Rates, State
from stablepop.models.wildlife.rates import Setting


def _side_by_side(by_state: Sequence[Array]) -> Array:
    """From (..., batch) for each state to (..., batch × state)."""
    stacked = np.stack(by_state, axis=-1)
    return stacked.reshape(*stacked.shape[:-2], stacked.shape[-2] * len(by_state))


def _thinned(flows: Flows, spared: Array, factor: Array | float) -> Flows:
    return Flows(flows.to, flows.origin, flows.values * spared[flows.origin] * factor)


def _struck(state: State, season: int, upcoming: Rates | None) -> list[Phase]:
    rates, found = state.seasons[season], list[Phase]()
    for phase in rates.phases(upcoming or rates):
        spared = np.ones(state.spared[:, season].T.shape) if found else state.spared[:, season].T
        survival = _thinned(phase.survival, spared, 1)
        offspring = _thinned(phase.offspring, spared, state.fertility)
        found.append(phase._replace(survival=survival, offspring=offspring))
    return found


def _joined(by_state: Sequence[Flows]) -> Flows:
    return Flows(by_state[0].to, by_state[0].origin, _side_by_side([each.values for each in by_state]))


def _phases(states: Sequence[State], season: int, upcoming: Rates | None) -> list[Phase]:
    """Each phase of the season, for all the states at once."""
    by_state = [_struck(state, season, upcoming) for state in states]
    found = []
    for alike in zip(*by_state, strict=True):
        survival, offspring, recruits, counted = zip(*alike, strict=True)
        found.append(Phase(_joined(survival), _joined(offspring), _side_by_side(recruits), _side_by_side(counted)))
    return found


def cycle_of(setting: Setting, upcoming: Rates | None = None) -> Cycle:
    """Its columns are the states of each row in turn. `upcoming` are the next step's rates, if they move the census."""
    if upcoming is None and "cycle" in vars(setting):
        return vars(setting)["cycle"]
    states = setting.states(harvested=False)

    def in_every_state(values: Array) -> Array:
        return np.repeat(values.T, len(states) if len(values) > 1 else 1, axis=-1)

    seasons = [
        Season(
            in_every_state(setting.share[:, season]),
            [in_every_state(quota[:, season]) for quota in setting.quotas.swapaxes(0, 1)],
            in_every_state(setting.released[:, season]),
            _phases(states, season, upcoming),
        )
        for season in range(len(setting.layouts))
    ]
    cycle = Cycle(seasons, setting.counted, setting.density, *map(in_every_state, (setting.scale, setting.crowding)))
    return cycle if upcoming else vars(setting).setdefault("cycle", cycle)


def cycle_between(setting: Setting, rates: Rates, upcoming: Rates) -> Cycle:
    return cycle_of(setting, None if rates.counted_as(upcoming) is rates else upcoming)


def expected_turn(setting: Setting, cycle: Cycle, counts: Array, rows: Array) -> Turn:
    """The mean over the states, for (class, lane) counts and each lane's row. Any ceiling acts on that mean."""
    shares = np.array([state.probability for state in setting.states()])[:, rows]
    columns = rows * len(shares) + np.arange(len(shares))[:, None]
    turn = advance(cycle, np.tile(counts, len(shares)), Fates(columns.ravel()))
    by_state = (np.moveaxis(each.reshape(*each.shape[:-1], *shares.shape) * shares, -2, 0) for each in turn)
    mean = Turn(*map(summed, by_state))
    return mean._replace(counts=under_ceiling(cycle, mean.counts, Fates(columns[0])))


def is_branching(setting: Setting) -> Array:
    """The rows in which each individual's line fares on its own, in steps that are all alike."""
    steady = setting.weights.shape[1] == 1 and not (setting.catastrophes or setting.density)
    return steady & ~setting.has_quota & ~setting.has_arrivals


def branching_phases(cycle: Cycle) -> Phases:
    """Of one row that `is_branching`. Survival that rounding has taken over 1 is 1, as in the runs."""
    size, found = len(cycle.crowding), []
    for season in cycle.seasons:
        spared = 1 - season.share[:, 0]
        if season.share.any():
            found.append((np.diag(spared), np.zeros((size, size))))
        for phase in season.phases:
            survival = phase.survival.dense(size)[0]
            found.append((survival / np.maximum(survival.sum(axis=0), 1), phase.offspring.dense(size)[0]))
    return found
