"""The results that the page shows, with the names and colours that its charts, tables and sentences share."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from stablepop.explore.engine import FEW_POINTS, Outcome
from stablepop.report.canvas import COLOURS
from stablepop.report.data import ReportData, Row
from stablepop.report.metadata import ReportMetadata
from stablepop.report.wording import Wording
from stablepop.study.study import Study

_MOST_MEASURES = 9
_LARGEST_RELATIVE_GAP = 1e100  # a larger one cannot be written as a percentage
_BASELINE_COLOUR, *_CASE_COLOURS = COLOURS
_CASE_DASHES = ("solid", "dash", "dashdot", "longdash")


def is_baseline(outcome: Outcome) -> bool:
    """Return whether an outcome is of the baseline, which is the first of a study's cases."""
    return outcome.case_index == 0


@dataclass(frozen=True)
class PageView:
    """The results behind one answer of the page.

    - `outcomes` holds the results of each computed population under each case, with the baseline's first.
    - `populations` describes each readable population as the report does, by its index in the study.
    - `shown_index` is the index of the population that the charts show. The tables list the others too.
    """

    study: Study
    words: Wording
    outcomes: list[Outcome]
    populations: dict[int, Row]
    shown_index: int

    @property
    def shown_population(self) -> Row:
        """Return the description of the population that the charts show: its label, model, unit and so on."""
        return self.populations[self.shown_index]

    @property
    def shows_people(self) -> bool:
        """Return whether the shown population is of people, and not of animals or plants."""
        return self.shown_population["human"]

    def population_of(self, outcome: Outcome) -> Row:
        """Return the description of an outcome's population."""
        return self.populations[outcome.population]

    @cached_property
    def charted(self) -> list[Outcome]:
        """Return the outcomes that the charts draw: those of the shown population, with the baseline first."""
        return [outcome for outcome in self.outcomes if outcome.population == self.shown_index]

    @cached_property
    def tabulated(self) -> list[Outcome]:
        """Return the outcomes that the tables list, in order of population.

        People have other columns than animals and plants, so only populations of the shown one's kind are listed.
        """
        readable = [outcome for outcome in self.outcomes if outcome.population in self.populations]
        same_kind = [outcome for outcome in readable if self.population_of(outcome)["human"] == self.shows_people]
        return sorted(same_kind, key=lambda outcome: outcome.population)

    @cached_property
    def times(self) -> list[float]:
        """Return, in order, the times at which the shown population has a projected size."""
        return sorted({time for outcome in self.charted for time in outcome.column("totals", "total")})

    @property
    def measures(self) -> list[str]:
        """Return the names of the scenario's measures that the page has room for."""
        return list(self.study.scenario.measures)[:_MOST_MEASURES]

    def has_table(self, table: str) -> bool:
        """Return whether any tabulated outcome has rows in this result table."""
        return any(table in outcome.tables for outcome in self.tabulated)

    def relative_gap(self, outcome: Outcome) -> dict[float, float]:
        """Return by time the outcome's size over its baseline's, minus 1. For the baseline itself it is empty."""
        if is_baseline(outcome):
            return {}
        baseline = next(other for other in self.outcomes if other.population == outcome.population)
        baseline_sizes = baseline.column("totals", "total")
        sizes = outcome.column("totals", "total")
        gaps = {time: size / baseline_sizes[time] - 1 for time, size in sizes.items() if baseline_sizes.get(time)}
        return {time: gap for time, gap in gaps.items() if abs(gap) < _LARGEST_RELATIVE_GAP}

    def in_large_sweep(self, outcome: Outcome) -> bool:
        """Return whether an outcome is a point of a sweep that has too many points to give each its own colour."""
        return self.study.cases[outcome.case_index].size > FEW_POINTS

    def case_name(self, outcome: Outcome) -> str:
        """Return the name of an outcome's case, with the baseline's in the page's language."""
        return self.words("baseline") if is_baseline(outcome) else outcome.case

    def legend_name(self, outcome: Outcome) -> str:
        """Return an outcome's name in the legend, where the points of a large sweep share the sweep's name."""
        if self.in_large_sweep(outcome):
            return self.study.cases[outcome.case_index].name
        return self.case_name(outcome)

    @cached_property
    def _legend_positions(self) -> dict[str, int]:
        """Return the position from 0 of each name in the legend, leaving out the baseline."""
        names = dict.fromkeys(self.legend_name(outcome) for outcome in self.charted[1:])
        return {name: position for position, name in enumerate(names)}

    def colour(self, outcome: Outcome) -> str:
        """Return the colour of an outcome's case. The colours repeat, but no case has the baseline's."""
        if is_baseline(outcome):
            return _BASELINE_COLOUR
        position = self._legend_positions[self.legend_name(outcome)]
        return _CASE_COLOURS[position % len(_CASE_COLOURS)]

    def dash(self, outcome: Outcome) -> str:
        """Return the dash pattern of an outcome's line, which tells apart the cases that share a colour."""
        if is_baseline(outcome):
            return "dot"  # so that a case with the same values shows beneath it
        position = self._legend_positions[self.legend_name(outcome)]
        rounds_of_colours = position // len(_CASE_COLOURS)
        return _CASE_DASHES[rounds_of_colours % len(_CASE_DASHES)]

    @cached_property
    def report_data(self) -> ReportData:
        """Return the results in the form that the report's functions take. It is slower to query than `outcomes`."""
        names = {name for outcome in self.outcomes for name in outcome.tables}
        tables = {name: pl.concat([outcome[name] for outcome in self.outcomes]).lazy() for name in names}
        metadata = ReportMetadata.of(self.study)
        metadata.scenario = metadata.scenario.model_copy(update={"language": self.words.language})
        return ReportData(metadata, tables, largest_listed_sweep=len(self.outcomes))
