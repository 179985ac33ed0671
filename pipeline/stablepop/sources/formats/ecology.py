"""Adding a scenario's ecology to the rates of an animal or a plant: environments, catastrophes and crowding."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.environments import lowest_autocorrelation
from stablepop.errors import InputError, listing, located
from stablepop.models import WildlifeRates
from stablepop.models.choosing import chosen_classes, chosen_names
from stablepop.models.wildlife.rates import Ecology
from stablepop.names import caseless
from stablepop.notes import Note, note
from stablepop.scenario.ecology import EcologyKeys, SinglePopulationEcologyKeys
from stablepop.sources.formats.stage_matrix import check_total_entries

_NEEDS_SPLIT_MATRIX = "a whole matrix does not say which entries are births. Give it as {survival, fertility}"


def _births_are_known(ecology: Ecology) -> bool:
    """Return whether fertility can be told from survival in every environment and season."""
    return all(rates.separable for rates in ecology.parts.items)


def _environment_chances(entry: EcologyKeys, environments: Sequence[str], notes: list[Note]) -> Array:
    """Return the chance of each environment: its `weights` scaled to add up to 1, or by default equal chances."""
    stated = getattr(entry, "weights", None) or [1 / len(environments)] * len(environments)
    if len(stated) != len(environments):
        raise InputError(f"there are {len(stated)} for the environments {listing(environments)}. Give one for each.")
    if isinstance(stated, dict):
        weights = np.zeros(len(environments))
        for name, weight in stated.items():
            weights += chosen_names(environments, [name], "environment") * weight
    else:
        weights = np.array(stated, float)
    if not weights.any():
        raise InputError("all are 0. Give some environment a weight.")
    if abs(weights.sum() - 1) > 1e-9:
        notes.append(note("weights_scaled", total=float(f"{weights.sum():.6g}")))
    return weights / weights.sum()


def _with_environments(ecology: Ecology, entry: EcologyKeys, environments: Sequence[str], notes: list[Note]) -> Ecology:
    """Return the ecology with its environments' names, their chances, and their autocorrelation from year to year."""
    with located("`weights`"):
        chances = _environment_chances(entry, environments, notes)
    autocorrelation = 0.0
    if len(environments) > 1:
        autocorrelation = entry.autocorrelation or 0.0
        lowest = float(lowest_autocorrelation(chances))
        if autocorrelation < lowest - 1e-12:
            raise InputError(
                f"with these weights, the environments cannot alternate that often. Use an `autocorrelation` of "
                f"{np.ceil(lowest * 1000) / 1000:g} or more."
            )
    return replace(
        ecology,
        environments=tuple(environments),
        weights=chances[None],
        autocorrelation=np.full(1, autocorrelation, float),
    )


def _with_catastrophes(ecology: Ecology, entry: EcologyKeys, population_name: str) -> Ecology:
    """Return the ecology with each catastrophe's chance, the share that it kills by class, and its effect on births."""
    rates = ecology.parts.items[0]
    shares_killed = []
    for name, catastrophe in entry.catastrophes.items():
        with located(f"the catastrophe '{name}'"):
            is_hit = chosen_classes(rates, catastrophe, population_name, ecology.layouts[0])
            shares_killed.append(catastrophe.kills * is_hit)
            if catastrophe.fertility != 1 and not _births_are_known(ecology):
                raise InputError(f"{_NEEDS_SPLIT_MATRIX}, or use `kills` alone.")
    catastrophes = entry.catastrophes.values()
    return replace(
        ecology,
        catastrophes=tuple(entry.catastrophes),
        chances=np.array([[catastrophe.chance for catastrophe in catastrophes]], float),
        kills=np.array([shares_killed], float),
        births_left=np.array([[catastrophe.fertility for catastrophe in catastrophes]], float),
    )


def _with_density_dependence(ecology: Ecology, entry: EcologyKeys, population_name: str) -> Ecology:
    """Return the ecology with its model of density dependence, and the classes that count towards the density."""
    density = entry.density
    assert density is not None
    rates = ecology.parts.items[0]
    with located("`density`"):
        if density.model != "ceiling" and not _births_are_known(ecology):
            raise InputError(f"{density.model} acts on births, and {_NEEDS_SPLIT_MATRIX}, or use a ceiling.")
        adds_to_density = chosen_classes(rates, density, population_name)
        if density.model == "ceiling" and not adds_to_density[: ecology.census_classes].any():
            raise InputError("a ceiling acts at the census, when nobody is in these stages. Choose others.")
    crowding = adds_to_density[None].astype(float)
    return replace(ecology, density=density.model, scale=np.full(1, density.scale), crowding=crowding)


def rates_with_ecology(
    ecology: Ecology, entry: EcologyKeys, environments: Sequence[str], population_name: str, notes: list[Note]
) -> WildlifeRates:
    """Return the rates of a population's mean year, carrying the ecology that its scenario `entry` describes.

    `ecology` so far holds only the rates of each environment and season, and `environments` are their names. If there
    are no environments, seasons, catastrophes or density dependence, the one set of rates is returned as it is.
    """
    first_rates = ecology.parts.items[0]
    if not (environments or ecology.seasons or entry.catastrophes or entry.density):
        return first_rates
    if first_rates.stages is not None:
        check_total_entries(
            environments=len(environments) or 1,
            catastrophes=len(entry.catastrophes),
            seasons=len(ecology.layouts),
            stages=first_rates.class_count,
        )
    for names in ([*environments, *entry.catastrophes], ecology.seasons):
        if len(set(map(caseless, names))) < len(names):
            raise InputError(f"two of {listing(names)} have the same name. Rename one.")
    if environments:
        ecology = _with_environments(ecology, entry, environments, notes)
    if entry.catastrophes:
        ecology = _with_catastrophes(ecology, entry, population_name)
    if entry.density:
        ecology = _with_density_dependence(ecology, entry, population_name)
    mean_rates = ecology.rates()
    if environments and mean_rates.stages is None:
        # The start was counted under the mean survival, whatever a case later makes of the environments' chances.
        all_years_mean = ecology.with_parts([mean_rates] * len(environments))
        return ecology.with_fields(all_years_mean, ["counted_under"]).rates()
    return mean_rates


def stated_sample_sizes(entry: SinglePopulationEcologyKeys, class_count: int, class_word: str) -> Array | None:
    """Return the scenario's `sample_sizes` with one for each class, or None if it gives none.

    `class_word` is what an error calls the classes: "rows" or "stages".
    """
    sizes = entry.sample_sizes
    if sizes is None:
        return None
    if len(sizes) not in (1, class_count):
        raise InputError(f"has {class_count} {class_word} but `sample_sizes` has {len(sizes)}. Make them agree.")
    return np.broadcast_to(np.array(sizes, float), class_count)
