"""The analyses that a scenario may ask for. Each is a function from a subject and its options to its tables."""

from collections.abc import Callable
from typing import Any, NamedTuple

from stablepop.analyses import comparison, convergence, life_cycle, observed, structures
from stablepop.analyses.subject import Subject
from stablepop.columns import TABLES
from stablepop.models import PEOPLE, WILDLIFE
from stablepop.models.model import Model
from stablepop.results.frames import TableArrays


class Analysis(NamedTuple):
    """An analysis, and the `model` that it is for, or None for both. Most of people's need a whole life table."""

    run: Callable[[Subject, Any], dict[str, TableArrays]]
    model: Model[Any] | None
    needs_every_age: bool = True


ANALYSES = {
    "approximations": Analysis(structures.approximations, PEOPLE),
    "structure": Analysis(structures.structure, PEOPLE),
    "dependency": Analysis(structures.dependency_curve, PEOPLE),
    "observed_death_rates": Analysis(structures.death_rates, PEOPLE, needs_every_age=False),
    "stable_equivalent": Analysis(convergence.stable_equivalent, None),
    "comparative_statics": Analysis(comparison.comparative_statics, PEOPLE),
    "momentum": Analysis(convergence.momentum_path, PEOPLE),
    "growth": Analysis(observed.growth, PEOPLE),
    "variable_r": Analysis(observed.variable_r, PEOPLE),
    "immigration": Analysis(convergence.immigration, PEOPLE),
    "transients": Analysis(life_cycle.transients, WILDLIFE),
    "life_history": Analysis(life_cycle.life_history, WILDLIFE),
}


def _why_not(analysis: Analysis, subject: Subject) -> str | None:
    """Return the code of the note that says why an analysis does not apply to the subject, or None if it does."""
    model = subject.batch.model
    if analysis.model is WILDLIFE:
        return None if model is WILDLIFE else "analysis_for_animals"
    is_people_from_birth = model is PEOPLE and subject.people.ages[0] == 0
    if is_people_from_birth and subject.people.is_partial and analysis.needs_every_age:
        return "analysis_needs_every_age"
    return None if is_people_from_birth or analysis.model is None else "analysis_for_people"


def run_analyses(subject: Subject) -> dict[str, TableArrays]:
    """Return the tables of the analyses of which any table is asked for."""
    study = subject.study
    wanted = {TABLES[name].analysis for name in study.tables}
    tables: dict[str, TableArrays] = {}
    for name, options in study.scenario.analyses.requested.items():
        if name not in wanted:
            continue
        if code := _why_not(ANALYSES[name], subject):
            subject.add_note(True, code, analysis=name)
        else:
            tables |= ANALYSES[name].run(subject, options)
    return tables
