"""What the readers return: a `Source` of many places and years, or the `SinglePopulation` of one population."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple, override

from stablepop.demography.arrays import Array
from stablepop.errors import listing
from stablepop.models import Rates
from stablepop.models.wildlife.samples import Tally
from stablepop.notes import Note
from stablepop.sources.figures import FiguresRow
from stablepop.sources.panels.donor import Donor
from stablepop.sources.panels.panel import Panel, Sample
from stablepop.sources.panels.panel_source import PanelSource
from stablepop.sources.panels.timeline import Timeline
from stablepop.sources.places import Country, country_of

NO_YEAR = -99_999  # stands for the year in a table that has none
STARTING_NEWBORNS = 100  # a population of animals or plants that has no counts starts from this many newborns


def years_listed(years: Sequence[int]) -> str:
    """Return the years as text for a message. Evenly spaced ones become a range, like "1950-2020, every 5 years"."""
    gaps = {later - earlier for earlier, later in pairwise(years)}
    if len(years) <= 3 or len(gaps) > 1:
        return listing(years)
    (gap,) = gaps
    span = f"{years[0]}-{years[-1]}"
    return span if gap == 1 else f"{span}, every {gap} years"


class SinglePopulation(NamedTuple):
    """One population that was read from the user's own table or matrix.

    - `rates` is a batch of one row, and `counts` is its starting population, (1, sex, class).
    - `notes` say what was assumed in reading it.
    - `sample` has the exposure behind the death rates, if deaths were counted.
    - `tallies` are the field counts behind the rates of animals or plants, one for each environment.
    - `read` is for people: the table in its own time step, with where each of its figures came from.
    """

    rates: Rates
    counts: Array
    notes: list[Note]
    sample: Sample | None = None
    tallies: tuple[Tally | None, ...] = ()
    read: FiguresRow | None = None


@dataclass(frozen=True)
class Source(PanelSource):
    """The rates and counts of people in many places and years, as a scenario opened them.

    It adds to a `PanelSource` what the scenario's keys can give a user's tables. `units` is the number that each
    column was divided by, from `per`. `donor` is the donor from `borrow`, whose trend the rates follow after their
    last year.
    """

    units: Mapping[str, float] = field(default_factory=dict, compare=False)
    donor: Donor | None = None

    @override
    def timeline(self, panel: Panel, rows: Array, step: float | None = None) -> Timeline:
        timeline = super().timeline(panel, rows, step)
        if self.donor:
            self.donor.extend(timeline)
        return timeline

    def country_of(self, key: int) -> Country:
        """Return the country that the place with this key seems to be. A group that the user made is no country."""
        place = self.by_key.get(key)
        if place is None:
            return Country()
        donor = self.donor.place if self.donor else None
        is_only_place = len(self.places) == 1 and self.credit == "own"
        return country_of(place, donor, is_only_place)
