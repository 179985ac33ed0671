"""Each season's part in the growth of the whole year (Caswell 2001, section 13.1), averaged over any environments."""

import numpy as np

from stablepop.demography.arrays import Array, normalised, quiet, ratio
from stablepop.demography.stage_matrix import times
from stablepop.models import Rates
from stablepop.models.batched import per_row
from stablepop.models.wildlife.by_stage import season_parts
from stablepop.models.wildlife.rates import Setting


@quiet
def by_season(rates: Rates, setting: Setting) -> dict[str, Array]:
    """On the classes of all seasons.

    `value`, `sensitivity` and `elasticity` are (batch, season, to, from). `share` and `reproductive_value` are (batch,
    season, class), at the season's start.
    """
    eigen, seasons = rates.matrix.eigen, range(len(setting.seasons))
    unseen = ((0, 0), (0, setting.crowding.shape[1] - setting.counted))
    overlap = (eigen.left * eigen.right).sum(axis=1, keepdims=True)
    mean: dict[str, Array] = {}
    for state in setting.states():
        matrices = [sum(season_parts(state, season).values(), np.zeros(1)) for season in seasons]
        ahead, behind = [np.pad(eigen.right, unseen)], [np.pad(eigen.left / overlap, unseen)]
        for season in seasons:
            ahead.append(times(matrices[season], ahead[-1]))
            behind.insert(0, times(matrices[-1 - season].transpose(0, 2, 1), behind[0]))
        value, structure, worth = (np.stack(each, axis=1) for each in (matrices, ahead[:-1], behind))
        sensitivity = worth[:, 1:, :, None] * structure[:, :, None]
        own = {"value": value, "sensitivity": sensitivity, "effect": sensitivity * value}
        own |= {"structure": structure, "worth": worth[:, :-1]}
        for name, each in own.items():
            mean[name] = mean.get(name, 0) + per_row(state.probability, each) * each
    first = np.stack([mean["worth"][:, season, layout[0]] for season, layout in enumerate(setting.layouts)], axis=1)
    return {
        "value": mean["value"],
        "sensitivity": mean["sensitivity"],
        "elasticity": ratio(mean["effect"], eigen.value[:, None, None, None]),
        "share": np.stack([normalised(mean["structure"][:, season]) for season in seasons], axis=1),
        "reproductive_value": ratio(mean["worth"], np.where(first > 0, first, mean["worth"].max(axis=2))[:, :, None]),
    }
