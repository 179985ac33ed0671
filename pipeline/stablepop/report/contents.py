"""Which sections a report has, and which of them are open, folded away or left out."""

from collections.abc import Callable, Iterable
from typing import Literal

from stablepop.report.data import ReportData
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
    notes,
    overview,
    projection,
    ranges,
    rate_paths,
    risk,
    solutions,
    stable,
    sweeps,
)

type Visibility = Literal["open", "folded", "omitted"]

# In the order of reading. A section's title is under its key in [heading]. One that yields no block is left out.
SECTIONS: dict[str, Callable[[ReportData], Iterable[ReportBlock]]] = {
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
    "notes": notes.notes,
    "data": inputs.inputs,
}


_OMITTED_WHEN_ABOUT_ALL = ("projection", "ages", "paths", "gaps", "stable", "life_cycle", "matrices")


def _rate_paths_visibility(data: ReportData, has_runs: bool) -> Visibility:
    """Decide on the section about assumed rates. The fan charts of random runs already show the baseline's."""
    if has_runs:
        return "folded" if data.has_other_cases else "omitted"
    return "open" if data.rates_change_over_time else "folded"


def _stable_visibility(data: ReportData, has_runs: bool) -> Visibility:
    """Decide on the section about stable populations. For people, it matters most when nothing is projected."""
    scenario = data.scenario
    if data.featured_wildlife:
        return "folded"
    if data.is_projected:
        return "omitted" if data.leaves_base_rates or has_runs or scenario.measures else "folded"
    return "open" if data.has_other_cases or not scenario.analyses.requested else "folded"


def _default_visibility(data: ReportData) -> dict[str, Visibility]:
    """Return how each section is shown unless the scenario asks for it. A section that is not named is open."""
    has_runs = len(ranges.all_run_summaries(data)) > 0
    changes_census = any(operation.kind == "census" for operation in data.operations)
    folded_beside_runs: Visibility = "folded" if has_runs else "open"
    visibility: dict[str, Visibility] = {
        "projection": "folded" if has_runs or data.scenario.measures else "open",
        "ages": folded_beside_runs,
        "paths": _rate_paths_visibility(data, has_runs),
        "random_years": folded_beside_runs,
        "equilibria": folded_beside_runs,
        "seasons": folded_beside_runs,
        "gaps": "folded",
        "stable": _stable_visibility(data, has_runs),
        "life_cycle": "folded" if data.has_other_cases or has_runs else "open",
        "matrices": "open" if changes_census else "folded",
        "full_table": "folded",
        "notes": "folded",
    }
    if data.is_about_all:
        visibility |= dict.fromkeys(_OMITTED_WHEN_ABOUT_ALL, "omitted")
    return visibility


def build_sections(data: ReportData) -> list[Section]:
    """Return the sections that have something to show. An omitted section is never built, and so costs no time."""
    defaults = _default_visibility(data)
    sections = []
    for key, make_blocks in SECTIONS.items():
        visibility = "open" if data.scenario.report.asks_for(key) else defaults.get(key, "open")
        if visibility != "omitted" and (blocks := list(make_blocks(data))):
            sections.append(Section(key, data.words(f"heading.{key}"), blocks, folded=visibility == "folded"))
    return sections
