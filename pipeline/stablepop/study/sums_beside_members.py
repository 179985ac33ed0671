"""The note for a sum that stands beside its own members, when a case gives each of them the whole of some number."""

import numpy as np

from stablepop.notes import RowNotes
from stablepop.scenario.cases import Operation
from stablepop.study.entries import Population
from stablepop.study.idle_lines import line_note
from stablepop.study.only import is_named
from stablepop.study.problems import Course


def _stands_within(population: Population, whole: Population, members: list[Population]) -> bool:
    if population.problem or population.year != whole.year or population.name == whole.name:
        return False
    if population.countries and whole.countries:
        return population.countries < whole.countries
    return any(population.name == member.name for member in members)


def _gets_more_alone(population: Population, operation: Operation, shared_among: list[Population]) -> bool:
    """Say whether a population is given the whole number, while in the sum it shares that number with others."""
    only = operation.settings.only
    if only and not is_named(only, population):
        return False
    inside = [member for member in shared_among if member.name == population.name or _holds(population, member)]
    return 0 < len(inside) < len(shared_among)


def _holds(population: Population, member: Population) -> bool:
    return bool(member.countries) and member.countries <= population.countries


def sum_notes(course: Course) -> RowNotes:
    """Return a note for each line whose number makes a sum differ from the members that stand beside it."""
    whole = course.whole
    counts = [operation for operation in whole.written.operations if operation.is_a_count]
    notes: RowNotes = []
    for index, population in enumerate(whole.shared.populations if course.is_sum and counts else ()):
        members = whole.shared.entry.members(population)
        beside = [other for other in whole.study.populations if _stands_within(other, population, members)]
        rows = whole.rows == index
        for operation in counts:
            shares = np.broadcast_to(course.parts.share(operation), len(course.parts.batch))
            own_shares = shares.reshape(-1, course.size)[rows.argmax()]
            shared_among = [member for member, share in zip(members, own_shares, strict=True) if 0 < share < 1]
            if doubled := [other for other in beside if _gets_more_alone(other, operation, shared_among)]:
                notes.append((rows, line_note("sum_beside_members", operation, member=doubled[0].name)))
    return notes
