"""Each season's part in the growth of the whole year (Caswell 2001, section 13.1), averaged over any environments."""

import numpy as np

from stablepop.demography.arrays import Array, normalised, quiet, ratio
from stablepop.demography.stage_matrix import times
from stablepop.models.batched import per_row
from stablepop.models.wildlife.by_stage import season_parts
from stablepop.models.wildlife.rates import Ecology, EnvironmentState, WildlifeRates


def _in_one_state(state: EnvironmentState, structure: Array, value: Array) -> dict[str, Array]:
    """Carry the census's stable structure forward through the seasons, and its reproductive values backward."""
    matrices = [sum(season_parts(state, season).values(), np.zeros(1)) for season in range(len(state.seasons))]
    structures = [structure]
    for matrix in matrices[:-1]:
        structures.append(times(matrix, structures[-1]))
    values = [value]
    for matrix in reversed(matrices):
        values.insert(0, times(matrix.transpose(0, 2, 1), values[0]))

    entries = np.stack(matrices, axis=1)
    structure_at_start = np.stack(structures, axis=1)
    value_at_end = np.stack(values[1:], axis=1)
    sensitivity = value_at_end[..., None] * structure_at_start[:, :, None]
    return {
        "entries": entries,
        "sensitivity": sensitivity,
        "sensitivity_times_entry": sensitivity * entries,
        "structure": structure_at_start,
        "reproductive_value": np.stack(values[:-1], axis=1),
    }


@quiet
def by_season(rates: WildlifeRates, ecology: Ecology) -> dict[str, Array]:
    """Return the columns of the tables `seasons` and `season_stages`, on the classes of all seasons.

    `value`, `sensitivity` and `elasticity` are (row, season, to, from). `share` and `reproductive_value` are (row,
    season, class), at the season's start.
    """
    eigen = rates.matrix.eigen
    classes_of_later_seasons = ((0, 0), (0, ecology.crowding.shape[1] - ecology.census_classes))
    structure = np.pad(eigen.right, classes_of_later_seasons)
    value = np.pad(eigen.left / (eigen.left * eigen.right).sum(axis=1, keepdims=True), classes_of_later_seasons)
    mean: dict[str, Array] = {}
    for state in ecology.states():
        for name, figures in _in_one_state(state, structure, value).items():
            mean[name] = mean.get(name, 0) + per_row(state.probability, figures) * figures

    # Reproductive values are relative to the season's first stage, or to its largest if the first has none.
    values = mean["reproductive_value"]
    of_first_stage = np.stack([values[:, season, stages[0]] for season, stages in enumerate(ecology.layouts)], axis=1)
    unit = np.where(of_first_stage > 0, of_first_stage, values.max(axis=2))
    shares = [normalised(mean["structure"][:, season]) for season in range(len(ecology.seasons))]
    return {
        "value": mean["entries"],
        "sensitivity": mean["sensitivity"],
        "elasticity": ratio(mean["sensitivity_times_entry"], eigen.value[:, None, None, None]),
        "share": np.stack(shares, axis=1),
        "reproductive_value": ratio(values, unit[:, :, None]),
    }
