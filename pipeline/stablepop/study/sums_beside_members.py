"""The note for a sum that stands beside its own members, when a case gives each of them the whole of some number."""

from stablepop.notes import RowNotes
from stablepop.scenario.cases import Operation
from stablepop.study.entries import Population
from stablepop.study.idle_lines import line_note
from stablepop.study.only_key import is_named
from stablepop.study.problems import ProjectedBatch


def _stands_within(population: Population, whole: Population, members: list[Population]) -> bool:
    """Say whether a population of the scenario is a part of this sum, in the same year."""
    if population.problem or population.year != whole.year or population.name == whole.name:
        return False
    if population.countries and whole.countries:
        return population.countries < whole.countries
    return any(population.name == member.name for member in members)


def _gets_more_alone(population: Population, operation: Operation, shared_among: list[Population]) -> bool:
    """Say whether a population is given the whole number, while in the sum it shares that number with others."""
    only = operation.intervention.only
    if only and not is_named(only, population):
        return False
    inside = [member for member in shared_among if member.name == population.name or _holds(population, member)]
    return 0 < len(inside) < len(shared_among)


def _holds(population: Population, member: Population) -> bool:
    """Say whether a population includes all the countries of a member."""
    return bool(member.countries) and member.countries <= population.countries


def sum_notes(projected: ProjectedBatch) -> RowNotes:
    """Return a note for each line whose number makes a sum differ from the members that stand beside it."""
    sums = projected.whole
    with_a_number = [operation for operation in sums.case.operations if operation.is_a_count]
    if not (projected.is_sum and with_a_number):
        return []
    notes: RowNotes = []
    for position, population in enumerate(sums.future.populations):
        members = sums.future.entry.members(population)
        beside = [other for other in projected.study.populations if _stands_within(other, population, members)]
        rows = sums.rows_in_future == position
        for operation in with_a_number:
            shares = projected.members.share(operation).reshape(-1, projected.member_count)[rows.argmax()]
            shared_among = [member for member, share in zip(members, shares, strict=True) if 0 < share < 1]
            gets_more = [other for other in beside if _gets_more_alone(other, operation, shared_among)]
            if gets_more:
                notes.append((rows, line_note("sum_beside_members", operation, member=gets_more[0].name)))
    return notes
