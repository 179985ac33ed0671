"""The extra analyses. Each is a function from a subject and its options to the cells of its tables."""

from collections.abc import Callable
from typing import Any

from stablepop.analyses import comparison, convergence, life_cycle, observed, structures
from stablepop.analyses.subject import Subject
from stablepop.columns import TABLES
from stablepop.outputs.frames import Cells

ANALYSES: dict[str, Callable[[Subject, Any], dict[str, Cells]]] = {
    "approximations": structures.approximations,
    "structure": structures.structure,
    "dependency": structures.dependency_curve,
    "observed_death_rates": structures.death_rates,
    "stable_equivalent": convergence.stable_equivalent,
    "comparative_statics": comparison.comparative_statics,
    "momentum": convergence.momentum_path,
    "growth": observed.growth,
    "variable_r": observed.variable_r,
    "immigration": convergence.immigration,
    "transients": life_cycle.transients,
    "life_history": life_cycle.life_history,
}
_FOR_ANY_MODEL, _FOR_ANIMALS = {"stable_equivalent"}, {"transients", "life_history"}


def run_analyses(subject: Subject) -> dict[str, Cells]:
    """Those of which any table is asked for."""
    study, rates = subject.study, subject.batch.rates
    wanted = {TABLES[name].analysis for name in study.tables}
    tables: dict[str, Cells] = {}
    for name, options in study.scenario.analyses.asked.items():
        if name not in wanted:
            continue
        fits = not rates.people if name in _FOR_ANIMALS else rates.people and rates.ages[0] == 0
        if fits and rates.is_partial and name != "observed_death_rates":
            subject.remark(True, "analysis_needs_every_age", analysis=name)
        elif fits or name in _FOR_ANY_MODEL:
            tables |= ANALYSES[name](subject, options)
        else:
            subject.remark(True, f"analysis_for_{'animals' if name in _FOR_ANIMALS else 'people'}", analysis=name)
    return tables
