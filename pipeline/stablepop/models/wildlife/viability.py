"""The long run of animals and plants: growth in random years, equilibrium, and the chance of dying out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from stablepop.demography import branching
from stablepop.demography.arrays import Array, quiet
from stablepop.demography.cycle import branching_phases, expected_outcome
from stablepop.demography.equilibrium import UNSTABLE, find_equilibrium
from stablepop.demography.matrices import Eigen
from stablepop.demography.state_matrices import StateMatrices
from stablepop.demography.stochastic_growth import stochastic_growth
from stablepop.models.indicators import Indicators
from stablepop.models.rates_by_step import RatesUntilSettled
from stablepop.models.wildlife.rates import Ecology, WildlifeRates, ecology_of
from stablepop.notes import RowNotes, note

OF_RANDOM_YEARS = ("stochastic_r", "stochastic_r_se", "tuljapurkar_r")
OF_EQUILIBRIUM = ("equilibrium", "equilibrium_radius", "equilibrium_harvest")
ELASTICITIES = ("elasticity", "elasticity_se", "elasticity_to_mean", "elasticity_to_mean_se")
_NUMBERS_AT_ONCE = 2_000_000  # the counts that are stepped together in the search for an equilibrium


def may_have_equilibrium(rates: WildlifeRates) -> Array:
    """Return the rows that may have an equilibrium, since crowding holds them down or releases hold them up."""
    ecology = rates.ecology
    if not ecology:
        return np.zeros(len(rates), bool)
    held_up = ecology.has_releases & (np.nan_to_num(rates.matrix.eigen.value) < 1)
    return rates.has_fertility & (held_up | bool(ecology.density))


def _one_step_on(ecology: Ecology, counts: Array, rows: Array) -> Array:
    """Return (row, trial, class) counts after one expected step of these rows of the ecology."""
    flat = counts.reshape(-1, counts.shape[2])
    row_of_trial = np.repeat(rows, counts.shape[1])
    numbers = flat.size * len(ecology.cycle.state_chances)
    pieces = np.array_split(np.arange(len(flat)), min(1 + numbers // _NUMBERS_AT_ONCE, len(flat)))
    stepped = [expected_outcome(ecology.cycle, flat[piece].T, row_of_trial[piece]).counts.T for piece in pieces]
    return np.concatenate(stepped).reshape(counts.shape)


def _survival_from_the_start(path: list[WildlifeRates], survival: Array) -> Array:
    """Carry the chance that each class's line survives back from the last of one row's rates to the first.

    It is NaN if some step on the way is not a branching process.
    """
    for rates, upcoming in reversed(list(pairwise(path))):
        if not ecology_of(rates).is_branching[0]:
            return np.full(len(survival), np.nan)
        phases = branching_phases(rates.life_cycle(upcoming))
        survival = branching.one_step_earlier(phases, survival[:, None])[:, 0]
    return survival


@dataclass(frozen=True)
class Viability:
    """The long run of a batch under these `rates`, from the starting population `counts`.

    Every row meets the same sequences of years, which `seed` sets. The chance of extinction is given only for
    `individuals`. `until_settled` gives the rates of the steps before `rates` hold, and is called only if needed.
    """

    rates: WildlifeRates
    counts: Array
    seed: int
    individuals: bool
    with_elasticities: bool
    until_settled: Callable[[], RatesUntilSettled[WildlifeRates]]

    @property
    def _growth_factor(self) -> Array:
        return np.nan_to_num(self.rates.matrix.eigen.value)

    @cached_property
    @quiet
    def in_random_years(self) -> dict[str, Array]:
        """The columns `OF_RANDOM_YEARS` by row, and the `ELASTICITIES` by (row, entry of the matrix).

        `drifts` marks the rows whose simulated growth had not settled. It is empty if no years are random.
        """
        rates = self.rates
        ecology = rates.ecology
        if not (ecology and ecology.is_random):
            return {}
        to, origin = rates.matrix.positions
        eigen = rates.matrix.eigen
        growth = np.full((len(OF_RANDOM_YEARS), len(rates)), np.nan)
        elasticities = np.full((len(ELASTICITIES), len(rates), len(to)), np.nan)
        drifts = np.zeros(len(rates), bool)
        for row in np.flatnonzero((self._growth_factor > 0) & ~rates.recruited).tolist():
            entries = ecology.entries_by_state[row]
            chain = ecology.environment_chain(row)
            all_years_are_alike = (entries[chain.shares > 0] == entries[chain.shares.argmax()]).all()
            if all_years_are_alike:
                log_growth = np.log(eigen.value[row])
                elasticity = rates.matrix.elasticity()[row]
                no_error = np.zeros(len(to))
                growth[:, row] = [log_growth, 0, log_growth]
                elasticities[:, row] = [elasticity, no_error, elasticity, no_error]
                continue
            matrices = StateMatrices(ecology.census_classes, to, origin, entries)
            of_mean_matrix = Eigen(eigen.value[row], eigen.right[row], eigen.left[row])
            wanted = np.flatnonzero(rates.matrix.values[row]) if self.with_elasticities else np.zeros(0, int)
            if simulated := stochastic_growth(matrices, chain, of_mean_matrix, self.seed, to[wanted], origin[wanted]):
                growth[:, row], elasticities[:, row, wanted], drifts[row] = simulated
        return {
            **dict(zip(OF_RANDOM_YEARS, growth / rates.step, strict=True)),
            **dict(zip(ELASTICITIES, elasticities, strict=True)),
            "drifts": drifts,
        }

    @cached_property
    @quiet
    def equilibrium(self) -> dict[str, Array]:
        """The columns `OF_EQUILIBRIUM` by row, and its `counts` by (row, class). It is empty if no row may have one.

        A quota begins to be taken from the population that has settled without it.
        """
        rates = self.rates
        ecology = rates.ecology
        if not (ecology and may_have_equilibrium(rates).any()):
            return {}
        dies_out = may_have_equilibrium(rates) & (self._growth_factor <= 1) & ~ecology.has_arrivals
        rough_size = ecology.scale if ecology.density else ecology.released.sum(axis=(1, 2))
        rough_size = np.where(may_have_equilibrium(rates) & ~dies_out, rough_size, 0)
        rough_shares = (np.nan_to_num(rates.stable_shares[:, 0]) + rates.occupied / rates.class_count) / 2
        without_quotas = replace(ecology, quotas=ecology.quotas[:, :0])
        counts, radius = find_equilibrium(partial(_one_step_on, without_quotas), rough_shares * rough_size[:, None], 1)
        counts[dies_out] = 0

        is_harvested = ecology.has_quota & (counts.sum(axis=1) > 0)
        if is_harvested.any():
            under_quota, its_radius = find_equilibrium(
                partial(_one_step_on, ecology), counts * is_harvested[:, None], 100
            )
            counts = np.where(is_harvested[:, None], under_quota, counts)
            radius = np.where(is_harvested, its_radius, radius)
        harvest = expected_outcome(ecology.cycle, counts.T).harvest
        return {
            "equilibrium": counts.sum(axis=1),
            "equilibrium_radius": radius,
            "equilibrium_harvest": np.where(np.isnan(counts[:, 0]), np.nan, harvest),
            "counts": counts,
        }

    @cached_property
    def extinction(self) -> dict[str, Array]:
        """The chance of dying out in the end: `extinction` by row, and `by_class` for the line of one individual.

        Both follow the timing of any changes. It is empty unless the scenario follows individuals.
        """
        if not self.individuals:
            return {}
        rates = self.rates
        ecology = ecology_of(rates)
        transition = self.until_settled()
        counts = transition.by_step[0].starting_counts(self.counts)[:, 0]
        all_die_out = np.full(len(counts), np.nan)
        line_survives = np.full(counts.shape, np.nan)
        is_exact = ecology.is_branching & rates.has_fertility & np.isfinite(transition.step_count)
        for row in np.flatnonzero(is_exact).tolist():
            one_row = np.array([row])
            survival = branching.eventual_persistence(branching_phases(ecology.take(one_row).cycle))
            if step_count := int(transition.step_count[row]):
                path = [in_step.take(one_row) for in_step in transition.by_step[: step_count + 1]]
                survival = _survival_from_the_start(path, survival)
            line_survives[row] = survival[: ecology.census_classes]
            all_die_out[row] = branching.chance_of_extinction(counts[row], line_survives[row, :, None])[0]
        return {"extinction": all_die_out, "by_class": 1 - line_survives}

    def column(self, name: str) -> Array | None:
        """Return one column of `stable`. Return None if it is not a column of the long run, or if no row has it."""
        if name in OF_RANDOM_YEARS:
            return self.in_random_years.get(name)
        if name in OF_EQUILIBRIUM:
            return self.equilibrium.get(name)
        return self.extinction.get(name) if name == "extinction" else None

    def by_class(self) -> dict[str, Array]:
        """Return the (row, sex, class) columns that the long run adds to `stable_age`."""
        columns = {"equilibrium": self.equilibrium.get("counts"), "extinction": self.extinction.get("by_class")}
        return {name: values[:, None] for name, values in columns.items() if values is not None}

    def indicators(self) -> Indicators:
        """Return the columns that the long run adds to `stable`, with their notes."""
        names = (*OF_RANDOM_YEARS, *OF_EQUILIBRIUM, "extinction")
        summary = {name: values for name in names if (values := self.column(name)) is not None}
        return Indicators(summary, self._notes_on_figures(summary) + _notes_on_matrix(self.rates))

    def _notes_on_figures(self, summary: dict[str, Array]) -> RowNotes:
        rates = self.rates
        notes = []
        if "extinction" in summary:
            notes.append((np.isnan(summary["extinction"]) & rates.has_fertility, note("no_exact_extinction")))
        if "stochastic_r" in summary:
            grows_on_average = (self._growth_factor > 0) & ~rates.recruited
            notes.append((np.isnan(summary["stochastic_r"]) & grows_on_average, note("wiped_out")))
            notes.append((self.in_random_years["drifts"], note("growth_unsettled")))
        if "equilibrium" in summary:
            notes.append((may_have_equilibrium(rates) & np.isnan(summary["equilibrium"]), note("no_equilibrium")))
            notes.append((summary["equilibrium_radius"] > UNSTABLE, note("equilibrium_unstable")))
        return notes


def _notes_on_matrix(rates: WildlifeRates) -> RowNotes:
    """Say which matrix the stable tables are of, where an ecology gives several."""
    ecology = rates.ecology
    if not ecology:
        return []
    all_rows = np.ones(len(rates), bool)
    notes = [(ecology.has_quota | ecology.has_releases, note("numbers_not_in_lambda"))]
    if ecology.is_random:
        notes.append((all_rows, note("of_mean_matrix")))
    if ecology.seasons:
        notes.append((all_rows, note("of_whole_year")))
    if ecology.density:
        notes.append((all_rows, note("of_low_density")))
    return notes
