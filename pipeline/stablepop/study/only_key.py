"""Matching the names under a change's `only` key, which limits the change to some populations."""

from collections.abc import Iterator, Sequence

from stablepop.names import caseless, did_you_mean, fold
from stablepop.scenario.cases import CaseTemplate
from stablepop.scenario.document import Document, Location
from stablepop.sources.regions import codes_named
from stablepop.study.entries import Entry, Population


def is_named(names: Sequence[str], population: Population) -> bool:
    """Say whether any of the names selects the population.

    A name does so if it is the population's name, alias or code, or that of a region that holds all its countries. A
    member of a summed region is also selected by whatever selects that region.
    """
    aliases = set(map(fold, population.aliases))
    if any(caseless(name) == caseless(population.name) or fold(name) in aliases for name in names):
        return True
    if population.countries and any(population.countries <= codes_named(name) for name in names):
        return True
    return population.member_of is not None and is_named(names, population.member_of)


def _names_under_only(cases: Sequence[CaseTemplate]) -> dict[str, Location]:
    """Return each name that is written under an `only`, with the last location at which it is."""
    locations: dict[str, Location] = {}
    for case in cases:
        for operation in case.operations:
            for index, name in enumerate(operation.intervention.only or ()):
                locations[name] = ("cases", case.name, *operation.keys, "only", index)
    return locations


def _selectable_populations(entries: Sequence[Entry]) -> list[Population]:
    """Return one population of each name, whatever its year, and the members of those that are summed regions."""
    by_name = {population.name: (entry, population) for entry in entries for population in entry.populations}
    selectable = []
    for entry, population in by_name.values():
        selectable += [population, *entry.members(population)]
    return selectable


def unknown_names(cases: Sequence[CaseTemplate], entries: Sequence[Entry], document: Document) -> Iterator[str]:
    """Yield an error message for each name under an `only` that selects no population."""
    locations = _names_under_only(cases)
    if not locations:
        return
    populations = _selectable_populations(entries)
    for name, location in locations.items():
        if not any(is_named([name], population) for population in populations):
            suggestion = did_you_mean(name, [population.name for population in populations])
            yield (
                f"{document.place(location)}: '{name}' is no population of this scenario.{suggestion} Name one of "
                "them, a region that holds some, or a country of a region that is summed."
            )
