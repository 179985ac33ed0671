"""Which populations a change's `only` names."""

from collections.abc import Iterator, Sequence

from stablepop.names import caseless, did_you_mean, fold
from stablepop.scenario.cases import WrittenCase
from stablepop.scenario.document import Document
from stablepop.sources.regions import codes_named
from stablepop.study.entries import Entry, Population


def is_named(words: Sequence[str], population: Population) -> bool:
    """By any of its own names, by a region that holds all of it, or by the sum that it is a member of."""
    own = set(map(fold, population.aliases))
    if any(caseless(word) == caseless(population.name) or fold(word) in own for word in words):
        return True
    if population.countries and any(population.countries <= codes_named(word) for word in words):
        return True
    return population.within is not None and is_named(words, population.within)


def unknown_names(cases: Sequence[WrittenCase], entries: Sequence[Entry], document: Document) -> Iterator[str]:
    """A problem for each word that names nobody."""
    words = {
        word: ("cases", written.name, *operation.keys, "only", index)
        for written in cases
        for operation in written.operations
        for index, word in enumerate(operation.settings.only or ())
    }
    wholes = {each.name: (entry, each) for entry in entries for each in entry.populations} if words else {}
    known = [part for entry, each in wholes.values() for part in (each, *entry.members(each))]
    for word, location in words.items():
        if not any(is_named([word], each) for each in known):
            yield (
                f"{document.place(location)}: '{word}' is no population of this scenario."
                f"{did_you_mean(word, [each.name for each in known])} Name one of them, a region that holds some, or "
                "a country of a region that is summed."
            )
