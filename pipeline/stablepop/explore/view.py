"""What the page shows: the outcomes, under the names and colours that its figures and tables share."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from stablepop.explore.engine import FEW_POINTS, Outcome
from stablepop.report.brief import Brief
from stablepop.report.canvas import COLOURS
from stablepop.report.data import Data, Row
from stablepop.report.wording import Wording
from stablepop.study.study import Study

_MOST_MEASURES = 9
_TOO_FAR = 1e100  # for a per cent to be written


@dataclass(frozen=True)
class PageView:
    """`populations` are the report's rows for the study's, by index. The figures are of the one that is `shown`."""

    study: Study
    words: Wording
    outcomes: list[Outcome]
    populations: dict[int, Row]
    shown: int

    @property
    def who(self) -> Row:
        return self.populations[self.shown]

    @cached_property
    def drawn(self) -> list[Outcome]:
        """The baseline first."""
        return [each for each in self.outcomes if each.population == self.shown]

    @cached_property
    def listed(self) -> list[Outcome]:
        """By population. People and animals have other columns, so these are of the shown one's kind."""
        known = (each for each in self.outcomes if each.population in self.populations)
        alike = [each for each in known if self.populations[each.population]["human"] == self.who["human"]]
        return sorted(alike, key=lambda each: each.population)

    @cached_property
    def times(self) -> list[float]:
        return sorted({time for each in self.drawn for time in each.column("totals", "total")})

    @property
    def measures(self) -> list[str]:
        return list(self.study.scenario.measures)[:_MOST_MEASURES]

    def versus(self, outcome: Outcome) -> dict[float, float]:
        """By time, how far its size is from its baseline's, as a share of that."""
        first = next(each for each in self.outcomes if each.population == outcome.population)
        baseline = first.column("totals", "total") if outcome.written else {}
        sizes = outcome.column("totals", "total").items()
        shares = {time: size / baseline[time] - 1 for time, size in sizes if baseline.get(time)}
        return {time: share for time, share in shares.items() if abs(share) < _TOO_FAR}

    def in_large_sweep(self, outcome: Outcome) -> bool:
        return self.study.cases[outcome.written].size > FEW_POINTS

    def name(self, outcome: Outcome) -> str:
        return outcome.case if outcome.written else self.words("baseline")

    def key_name(self, outcome: Outcome) -> str:
        return self.study.cases[outcome.written].name if self.in_large_sweep(outcome) else self.name(outcome)

    @cached_property
    def _order(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(dict.fromkeys(map(self.key_name, self.drawn[1:])))}

    def colour(self, outcome: Outcome) -> str:
        """The first is the baseline's alone."""
        return COLOURS[1 + self._order[self.key_name(outcome)] % (len(COLOURS) - 1) if outcome.written else 0]

    def dash(self, outcome: Outcome) -> str:
        """It tells apart the cases that share a colour. The baseline's lets a case show beneath it."""
        if not outcome.written:
            return "dot"
        dashes = ("solid", "dash", "dashdot", "longdash")
        return dashes[self._order[self.key_name(outcome)] // (len(COLOURS) - 1) % len(dashes)]

    def has(self, table: str) -> bool:
        return any(table in each.tables for each in self.listed)

    @cached_property
    def data(self) -> Data:
        """For the parts that are the report's own. It is slow to query beside the rest."""
        names = {name for each in self.outcomes for name in each.tables}
        tables = {name: pl.concat([each[name] for each in self.outcomes]).lazy() for name in names}
        brief = Brief.of(self.study)
        brief.scenario = brief.scenario.model_copy(update={"language": self.words.language})
        return Data(brief, tables, None, listed=len(self.outcomes))
