"""Which sections a report has, and which of them are open, folded away or left out."""

from collections.abc import Callable, Iterable
from typing import Literal

from stablepop.report.data import Data
from stablepop.report.document import ReportBlock, Section
from stablepop.report.sections import (
    age_structure,
    analyses,
    assumptions,
    chooser,
    gaps,
    inputs,
    life_cycle,
    long_run,
    matrices,
    measures,
    overview,
    projection,
    ranges,
    rate_paths,
    risk,
    solutions,
    stable,
    sweeps,
)

Showing = Literal["open", "folded", "out"]

# Each is shown under its key in [heading], if it has anything to say.
SECTIONS: dict[str, Callable[[Data], Iterable[ReportBlock]]] = {
    "overview": overview.overview,
    "ranges": ranges.ranges,
    "risk": risk.risk,
    "measures": measures.measures,
    "solutions": solutions.solutions,
    "ranking": stable.ranking,
    "sweeps": sweeps.sweeps,
    **analyses.SECTIONS,
    "projection": projection.projection,
    "chooser": chooser.chooser,
    "ages": age_structure.ages,
    "paths": rate_paths.paths,
    "random_years": long_run.random_years,
    "equilibria": long_run.equilibria,
    "seasons": long_run.seasons,
    "sampling_error": long_run.sampling_error,
    "gaps": gaps.gaps,
    "stable": stable.stable_population,
    "life_cycle": life_cycle.life_cycle,
    "matrices": matrices.matrices,
    "full_table": overview.full_table,
    "assumptions": assumptions.assumptions,
    "notes": assumptions.notes,
    "data": inputs.inputs,
}


def _needed(data: Data) -> dict[str, Showing]:
    """Those that are not named are open. A section that is left out costs no time."""
    scenario, has_cases = data.scenario, data.has_other_cases
    changes = [change.kind for written in data.metadata.cases for change in written.operations]
    of_runs = len(ranges.all_run_summaries(data)) > 0
    people = all(who.human for who in data.featured)
    beside_runs: Showing = "folded" if of_runs else "open"
    needed: dict[str, Showing] = {
        "projection": "folded" if of_runs or scenario.measures else "open",
        "ages": beside_runs,
        "paths": "out"
        if of_runs and not has_cases
        else "open"
        if data.rates_change_over_time and not of_runs
        else "folded",
        "random_years": beside_runs,
        "equilibria": beside_runs,
        "seasons": beside_runs,
        "gaps": "folded",
        "stable": "folded",
        "life_cycle": "folded" if has_cases or of_runs else "open",
        "matrices": "open" if "census" in changes else "folded",
        "full_table": "folded",
        "notes": "folded",
    }
    if people and (data.leaves_base_rates or (data.is_projected and (of_runs or scenario.measures))):
        needed["stable"] = "out"
    elif people and not data.is_projected and (has_cases or not scenario.analyses.asked):
        needed["stable"] = "open"
    if data.is_about_all:
        needed |= dict.fromkeys(("projection", "ages", "paths", "gaps", "stable", "life_cycle", "matrices"), "out")
    return needed


def sections(data: Data) -> list[Section]:
    needed, found = _needed(data), []
    for key, make in SECTIONS.items():
        showing = "open" if data.scenario.report.asks_for(key) else needed.get(key, "open")
        if showing != "out" and (blocks := list(make(data))):
            found.append(Section(key, data.words(f"heading.{key}"), blocks, showing == "folded"))
    return found
