"""The long run of animals and plants: growth in random years, the equilibrium, and the chance of dying out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from stablepop.demography import branching
from stablepop.demography.arrays import Array, quiet
from stablepop.demography.equilibrium import UNSTABLE, settle
from stablepop.demography.matrices import Eigen
from stablepop.demography.state_matrices import StateMatrices
from stablepop.demography.stochastic_growth import stochastic_growth
from stablepop.models import Rates
from stablepop.models.indicators import Indicators
from stablepop.models.wildlife.rates import Setting, setting_of
from stablepop.models.wildlife.step import branching_phases, cycle_between, cycle_of, expected_turn, is_branching
from stablepop.notes import RowNotes, note

OF_RANDOM_YEARS = ("stochastic_r", "stochastic_r_se", "tuljapurkar_r")
OF_EQUILIBRIUM = ("equilibrium", "equilibrium_radius", "equilibrium_harvest")
ELASTICITIES = ("elasticity", "elasticity_se", "elasticity_to_mean", "elasticity_to_mean_se")
_LANES_AT_ONCE = 200_000


def _stepped(setting: Setting, counts: Array, rows: Array) -> Array:
    flat, lanes = counts.reshape(-1, counts.shape[2]), np.repeat(rows, counts.shape[1])
    states = len(setting.parts.items) * (len(setting.catastrophes) + 1) // len(setting.layouts)
    parts = np.array_split(np.arange(len(lanes)), min(1 + flat.size * states // (10 * _LANES_AT_ONCE), len(lanes)))
    after = [expected_turn(setting, cycle_of(setting), flat[some].T, lanes[some]).counts.T for some in parts]
    return np.concatenate(after).reshape(counts.shape)


def _lasting_from_the_start(path: list[Rates], lasts: Array) -> Array:
    """Carry each class's chance of lasting back from the last of one row's rates to the first.

    It is NaN if some step on the way is no branching process.
    """
    for rates, upcoming in reversed(list(pairwise(path))):
        setting = setting_of(rates)
        if not is_branching(setting)[0]:
            return np.full(len(lasts), np.nan)
        phases = branching_phases(cycle_between(setting, rates, upcoming))
        lasts = branching.one_step_earlier(phases, lasts[:, None])[:, 0]
    return lasts


@dataclass(frozen=True)
class Viability:
    """`counts` is the starting population. Every row meets the same sequences of years, which `seed` sets.

    `transition` gives the rates of the steps before `rates` hold, as `Schedule.transition` does.
    """

    rates: Rates
    counts: Array
    seed: int
    individuals: bool
    with_elasticities: bool = False
    transition: Callable[[], tuple[list[Rates], Array]] | None = None

    @property
    def _growth(self) -> Array:
        return np.nan_to_num(self.rates.matrix.eigen.value)

    @cached_property
    @quiet
    def in_random_years(self) -> dict[str, Array]:
        """`OF_RANDOM_YEARS` by row, and if they are asked for, `ELASTICITIES` by (row, entry of the matrix)."""
        rates, setting = self.rates, self.rates.setting
        if not (setting and setting.is_random):
            return {}
        to, origin = rates.matrix.positions
        eigen = rates.matrix.eigen
        growth = np.full((len(OF_RANDOM_YEARS), len(rates)), np.nan)
        elasticities = np.full((len(ELASTICITIES), len(rates), len(to)), np.nan)
        drifts = np.zeros(len(rates), bool)
        for row in np.flatnonzero((self._growth > 0) & ~rates.recruited).tolist():
            values, climate = setting.entries[row], setting.climate(row)
            if (values[climate.shares > 0] == values[climate.shares.argmax()]).all():  # nothing is left to chance
                growth[:, row] = np.log(eigen.value[row]), 0, np.log(eigen.value[row])
                elasticities[::2, row], elasticities[1::2, row] = rates.matrix.elasticity()[row], 0
                continue
            matrices = StateMatrices(setting.counted, to, origin, values)
            own = Eigen(eigen.value[row], eigen.right[row], eigen.left[row])
            entries = np.flatnonzero(rates.matrix.values[row] * self.with_elasticities)
            if found := stochastic_growth(matrices, climate, own, self.seed, to[entries], origin[entries]):
                growth[:, row], elasticities[:, row, entries], drifts[row] = found
        columns = *growth / rates.step, *elasticities, drifts
        return dict(zip((*OF_RANDOM_YEARS, *ELASTICITIES, "drifts"), columns, strict=True))

    @cached_property
    def may_have_equilibrium(self) -> Array:
        """The rows that may have an equilibrium: crowding holds them down, or arrivals hold them up."""
        if not (setting := self.rates.setting):
            return np.zeros(len(self.rates), bool)
        held_up = setting.released.any(axis=(1, 2)) & (self._growth < 1)
        return self.rates.has_fertility & (held_up | bool(setting.density))

    @cached_property
    @quiet
    def equilibrium(self) -> dict[str, Array]:
        """`OF_EQUILIBRIUM` by row, and `counts` by (row, class). A quota starts on the population that has none."""
        rates, setting = self.rates, self.rates.setting
        if not (setting and self.may_have_equilibrium.any()):
            return {}
        fades = self.may_have_equilibrium & (self._growth <= 1) & ~setting.has_arrivals
        size = setting.scale if setting.density else setting.released.sum(axis=(1, 2))
        shares = (np.nan_to_num(rates.settled[:, 0]) + rates.occupied / rates.occupied.shape[1]) / 2
        free = replace(setting, quotas=setting.quotas[:, :0])
        counts, radius = settle(
            partial(_stepped, free), shares * (size * (self.may_have_equilibrium & ~fades))[:, None], 1
        )
        counts[fades] = 0
        if (taken := setting.has_quota & (counts.sum(axis=1) > 0)).any():
            less, its_radius = settle(partial(_stepped, setting), counts * taken[:, None], 100)
            counts, radius = np.where(taken[:, None], less, counts), np.where(taken, its_radius, radius)
        harvest = expected_turn(setting, cycle_of(setting), counts.T, np.arange(len(rates))).harvest
        columns = counts.sum(axis=1), radius, harvest + 0 * counts[:, 0]
        return dict(zip(OF_EQUILIBRIUM, columns, strict=True)) | {"counts": counts}

    @cached_property
    def extinction(self) -> dict[str, Array]:
        """`extinction` by row, and `by_class` that of one individual's line. Both follow the timing of any changes."""
        if self.rates.people or not self.individuals:
            return {}
        setting = setting_of(self.rates)
        by_step, steps = self.transition() if self.transition else ([self.rates], np.zeros(len(self.rates)))
        counts = by_step[0].opening(self.counts)[:, 0]
        whole, lasts = np.full(len(counts), np.nan), np.full(counts.shape, np.nan)
        for row in np.flatnonzero(is_branching(setting) & self.rates.has_fertility & np.isfinite(steps)).tolist():
            rows = np.array([row])
            for_ever = branching.lasting_for_ever(branching_phases(cycle_of(setting.take(rows))))
            path = [rates.take(rows) for rates in by_step[: int(steps[row]) + 1]] if steps[row] else []
            lasts[row] = _lasting_from_the_start(path, for_ever)[: setting.counted]
            whole[row] = branching.all_gone(counts[row], lasts[row, :, None])[0]
        return {"extinction": whole, "by_class": 1 - lasts}

    def column(self, name: str) -> Array | None:
        """Of `stable`. None if it is not one of these, or if no row has it."""
        if name in OF_RANDOM_YEARS:
            return self.in_random_years.get(name)
        if name in OF_EQUILIBRIUM:
            return self.equilibrium.get(name)
        return self.extinction.get(name) if name == "extinction" else None

    def by_class(self) -> dict[str, Array]:
        found = {"equilibrium": self.equilibrium.get("counts"), "extinction": self.extinction.get("by_class")}
        return {name: values[:, None] for name, values in found.items() if values is not None}

    def _notes(self, summary: dict[str, Array]) -> RowNotes:
        rates, setting, notes = self.rates, self.rates.setting, []
        if "extinction" in summary:
            notes.append((np.isnan(summary["extinction"]) & rates.has_fertility, note("no_exact_extinction")))
        if "stochastic_r" in summary:
            notes.append((np.isnan(summary["stochastic_r"]) & (self._growth > 0) & ~rates.recruited, note("wiped_out")))
            notes.append((self.in_random_years["drifts"], note("growth_unsettled")))
        if "equilibrium" in summary:
            notes.append((self.may_have_equilibrium & np.isnan(summary["equilibrium"]), note("no_equilibrium")))
            notes.append((summary["equilibrium_radius"] > UNSTABLE, note("equilibrium_unstable")))
        if setting:
            kinds = {
                "of_mean_matrix": setting.is_random,
                "of_whole_year": setting.seasons,
                "of_low_density": setting.density,
            }
            notes += [(np.ones(len(rates), bool), note(code)) for code, holds in kinds.items() if holds]
            notes.append((setting.has_quota | setting.released.any(axis=(1, 2)), note("numbers_not_in_lambda")))
        return notes

    def indicators(self) -> Indicators:
        names = (*OF_RANDOM_YEARS, *OF_EQUILIBRIUM, "extinction")
        summary = {name: values for name in names if (values := self.column(name)) is not None}
        return Indicators(summary, self._notes(summary))
