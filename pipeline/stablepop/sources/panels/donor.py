"""The donor that `borrow` names: a place whose rates, and whose trend, stand in for those that a user's table lacks."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError
from stablepop.models import HumanRates, Rates
from stablepop.notes import Note, note
from stablepop.sources.panels.crises import indirect_crisis_note, listed_crises
from stablepop.sources.panels.donor_trend import DonorTrend
from stablepop.sources.panels.groups import read_with_groups, signs_of
from stablepop.sources.panels.panel import Panel
from stablepop.sources.panels.panel_source import PanelSource
from stablepop.sources.panels.steps import counts_in_steps, rates_in_steps
from stablepop.sources.panels.timeline import Timeline
from stablepop.sources.places import Place


@dataclass(frozen=True, eq=False)
class Donor:
    """A donor of rates: a `place` of a `source`, which the scenario calls `name`.

    Every borrower takes the rates of `year`. If that is None, each takes those of its own year.
    """

    source: PanelSource
    place: Place
    year: int | None
    name: str

    def _read_panel(self, years: list[int] | None) -> Panel:
        """Return the panel that has the donor in these years, or in all. Refuse a donor with incomplete life tables."""
        key = self.place.key
        groups = {key: signs_of(self.place)} if self.place.summed else {}
        panels = [panel for panel in read_with_groups(self.source, groups, [key], years) if (panel.place == key).any()]
        if len(panels) != 1 or panels[0].rates.sexes != ("female", "male") or panels[0].rates.mortality.is_partial:
            raise InputError(
                f"{self.name} has no life tables from birth of both sexes of {self.place.name}, on the same ages in "
                "each year. Borrow from another."
            )
        return panels[0]

    @cached_property
    def _panel_of_all_years(self) -> Panel:
        return self._read_panel(None)

    def year_for(self, borrower_year: int) -> int | None:
        """Return the donor's year whose rates a borrower takes in this year, or None if the donor has none for it."""
        wanted = borrower_year if self.year is None else self.year
        period = self.source.period or 1
        return next((year for year in self.place.years if year <= wanted < year + period), None)

    def rates_and_counts(self, years: list[int], step: float) -> tuple[HumanRates, Array]:
        """Return the donor's rates and counts in steps of `step` years, with a row for each of these years."""
        panel = self._read_panel(years)
        rows = panel.rate_rows([self.place.key] * len(years), years)
        rates = rates_in_steps(panel, rows, step)
        return rates, counts_in_steps(panel, rows, step, rates)

    def extend(self, borrowers: Timeline) -> None:
        """Make a timeline's rates follow the donor's trend after their last year."""
        start = borrowers.start
        last_year = borrowers.last_year
        donor_years = np.array([self.year_for(year) for year in last_year.tolist()])
        # The donor's timeline must reach the borrowed year as the borrower's rates end. With no `year` given, it keeps
        # to the calendar, even where the borrowed year is the start of a longer period.
        shifts = start - last_year
        if self.year is None:
            shifts = shifts + last_year - donor_years
        (years, shifts), donor_row = np.unique(np.stack([donor_years, shifts]), axis=1, return_inverse=True)
        panel = self._panel_of_all_years
        rows = panel.rate_rows([self.place.key] * len(years), years.tolist())
        timeline = self.source.timeline(panel, rows, borrowers.step)
        timeline.start = timeline.start + shifts
        base = rates_in_steps(panel, rows, borrowers.step)
        borrowers.trend = DonorTrend(timeline, base, donor_row, delay=last_year - start)

    def timeline(self, rates: Rates, counts: Array, years: Array) -> Timeline:
        """Return the future of borrowers that each have the rates and counts of only one year."""
        rows = np.arange(len(years))
        panel = Panel(
            place=rows,
            year=years,
            rates=cast(HumanRates, rates),
            counts=counts,
            net_migrants=np.full(len(rows), np.nan),
            has_rates=np.ones(len(rows), bool),
            notes=[],
        )
        timeline = Timeline.of(panel, rows)
        self.extend(timeline)
        return timeline

    def notes(self, year: int, borrowed: tuple[str, ...], unscaled: tuple[str, ...]) -> list[Note]:
        """Return a note on each quantity that is `borrowed` from this year, and on any crisis that distorts them.

        A crisis matters only to the `unscaled` quantities, whose level is the donor's as well as their age pattern.
        """
        notes = [note(f"borrowed_{quantity}", place=self.place.name, year=year) for quantity in borrowed]
        if unscaled:
            years = np.array([year])
            for _, crisis in listed_crises(self.source.crises, np.array([self.place.key]), years, years):
                if crisis.place or "mortality" in unscaled:  # a pandemic distorts mortality alone
                    notes.append(indirect_crisis_note(self.source, crisis))
        return notes
