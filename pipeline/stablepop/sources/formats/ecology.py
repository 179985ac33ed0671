"""A population's rates in each environment and season, put in their setting."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.environments import lowest_autocorrelation
from stablepop.errors import InputError, listing, located
from stablepop.models import Rates
from stablepop.models.choosing import chosen_classes, chosen_names
from stablepop.models.setting import Setting
from stablepop.names import caseless
from stablepop.notes import Note, note
from stablepop.scenario.ecology import OwnSurroundings, Surroundings
from stablepop.sources.formats.stage_matrix import check_total_entries

_SPLIT = "a whole matrix does not say which entries are births. Give it as {survival, fertility}"


def _weights(keys: Surroundings, names: Sequence[str], notes: list[Note]) -> Array:
    given = getattr(keys, "weights", None) or [1 / len(names)] * len(names)
    if len(given) != len(names):
        raise InputError(f"there are {len(given)} for the environments {listing(names)}. Give one for each.")
    if isinstance(given, dict):
        weights = np.sum([chosen_names(names, [name], "environment") * each for name, each in given.items()], axis=0)
    else:
        weights = np.array(given, float)
    if not weights.any():
        raise InputError("all are 0. Give some environment a weight.")
    notes += [note("weights_scaled", total=float(f"{weights.sum():.6g}"))] * bool(abs(weights.sum() - 1) > 1e-9)
    return weights / weights.sum()


def _with_environments(setting: Setting, keys: Surroundings, names: Sequence[str], notes: list[Note]) -> Setting:
    with located("`weights`"):
        weights = _weights(keys, names, notes)
    if len(names) > 1 and (keys.autocorrelation or 0) < (lowest := float(lowest_autocorrelation(weights))) - 1e-12:
        raise InputError(
            f"with these weights, years cannot alternate so much. Use an `autocorrelation` of "
            f"{np.ceil(lowest * 1000) / 1000:g} or more."
        )
    autocorrelation = np.full(1, (keys.autocorrelation or 0.0) * (len(names) > 1))
    return replace(setting, environments=tuple(names), weights=weights[None], autocorrelation=autocorrelation)


def _with_catastrophes(setting: Setting, keys: Surroundings, name: str) -> Setting:
    part, kills, events = setting.parts.items[0], [], keys.catastrophes.values()
    for event, each in keys.catastrophes.items():
        with located(f"the catastrophe '{event}'"):
            kills.append(each.kills * chosen_classes(part, part.ages, each, name, setting.layouts[0]))
            if each.fertility != 1 and not all(own.separable for own in setting.parts.items):
                raise InputError(f"{_SPLIT}, or use `kills` alone.")
    return replace(
        setting,
        catastrophes=tuple(keys.catastrophes),
        chances=np.array([[each.chance for each in events]], float),
        kills=np.array([kills], float),
        births_left=np.array([[each.fertility for each in events]], float),
    )


def surrounded(
    setting: Setting, keys: Surroundings, environments: Sequence[str], name: str, notes: list[Note]
) -> Rates:
    """The setting's one part as it is, if nothing surrounds it."""
    part = setting.parts.items[0]
    if not (environments or setting.seasons or keys.catastrophes or keys.density):
        return part
    if part.stages is not None:
        check_total_entries(len(environments) or 1, len(keys.catastrophes), len(setting.layouts), len(part.ages))
    for names in ([*environments, *keys.catastrophes], setting.seasons):
        if len(set(map(caseless, names))) < len(names):
            raise InputError(f"two of {listing(names)} have the same name. Rename one.")
    setting = _with_environments(setting, keys, environments, notes) if environments else setting
    setting = _with_catastrophes(setting, keys, name) if keys.catastrophes else setting
    if density := keys.density:
        with located("`density`"):
            if density.model != "ceiling" and not all(own.separable for own in setting.parts.items):
                raise InputError(f"{density.model} acts on births, and {_SPLIT}, or use a ceiling.")
            crowding = chosen_classes(part, part.ages, density, name)
            if density.model == "ceiling" and not crowding[: setting.counted].any():
                raise InputError("a ceiling acts at the census, when nobody is in these stages. Choose others.")
        setting = replace(
            setting, density=density.model, scale=np.full(1, density.scale), crowding=1.0 * crowding[None]
        )
    rates = setting.rates()
    if environments and rates.stages is None:
        # The start was counted under the mean survival, whatever a case later makes of the environments' chances.
        rates = setting.with_fields(setting.with_parts([rates] * len(environments)), ["counted_under"]).rates()
    return rates


def stated_sample_sizes(keys: OwnSurroundings, size: int, what: str) -> Array | None:
    """`sample_sizes` for each of so many rows or stages."""
    if keys.sample_sizes is None:
        return None
    if len(keys.sample_sizes) not in (1, size):
        raise InputError(f"has {size} {what} but `sample_sizes` has {len(keys.sample_sizes)}. Make them agree.")
    return np.broadcast_to(np.array(keys.sample_sizes, float), size)
