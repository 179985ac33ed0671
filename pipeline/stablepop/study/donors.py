"""Finding the donor's rates for a change such as `mortality: {like: {location: Japan}}`.

The donor is either another table or matrix in the scenario, or a place in a source. The borrowers are the populations
that the change applies to.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, listing
from stablepop.models import Rates
from stablepop.names import did_you_mean, fold
from stablepop.notes import RowNotes
from stablepop.scenario.changes import Like
from stablepop.sources.panels.crises import indirect_crisis_note, listed_crises
from stablepop.sources.panels.extrapolation import Extrapolation
from stablepop.sources.panels.groups import read_with_groups, signs_of
from stablepop.sources.panels.panel import Panel
from stablepop.sources.panels.steps import rates_in_steps
from stablepop.sources.panels.timeline import Timeline
from stablepop.sources.places import Place
from stablepop.sources.regions import find_place
from stablepop.sources.source import Source, years_listed
from stablepop.study.entries import Entry, Population, TableOrMatrixEntry
from stablepop.study.source_entry import SourceEntry
from stablepop.study.study import Study
from stablepop.study.trends import extrapolate_rates


class DonorRates(NamedTuple):
    """A donor's rates, and the warnings about them. Both have a row for each borrower.

    `rates` takes the index of a projection step, or None for the donor's base year.
    """

    rates: Callable[[int | None], Rates]
    notes: RowNotes


class _DonorSource(NamedTuple):
    """The source in which the donor is sought, and its `name` in the scenario.

    If the borrowers come from the same source, `shared_with` is their entry, whose groups can also be donors.
    """

    name: str
    source: Source
    shared_with: SourceEntry | None


def rates_of_donor(
    study: Study, entry: Entry, borrowers: Sequence[Population], like: Like, follow_future: bool, step: float
) -> DonorRates:
    """Return the rates of the donor that `like` names, for some populations of an entry.

    With `follow_future`, and unless `like` gives a year, the rates change over the projection as the donor's do.
    `step` is the length of the borrowers' projection step.
    """
    if not like.model_fields_set:
        raise InputError("is empty. Give a location, a year or a source.")
    if not like.source and (donor_entry := _named_table_or_matrix(study, like)):
        return _rates_of_table_or_matrix(donor_entry, entry, like, len(borrowers))

    donor_source = _open_donor_source(study, entry, like)
    source = donor_source.source
    donors = _donor_places(donor_source, borrowers, like)
    years = []
    for borrower, donor in zip(borrowers, donors, strict=True):
        years.append(_donor_year(entry, borrower, like, donor, donor_source.name))
    follows_future = follow_future and like.year is None

    place_keys = [donor.key for donor in donors]
    groups = {donor.key: signs_of(donor) for donor in donors if donor.summed}
    if donor_source.shared_with:
        groups |= donor_source.shared_with.groups
    panels = read_with_groups(source, groups, place_keys, None if follows_future else years)
    panel, rows = _panel_holding_all(panels, place_keys, years, donor_source.name)
    base_rates = rates_in_steps(panel, rows, step if follows_future or entry.step else None)

    future: Timeline | Extrapolation | None = None
    if follows_future:
        timeline = source.timeline(panel, rows, step)
        future = timeline
        if study.scenario.projection.rates == "trend":
            timeline.start = np.array([borrower.year for borrower in borrowers])
            future = extrapolate_rates(study, timeline, [donor.name for donor in donors], entry.rates_year)

    def rates_in_step(index: int | None) -> Rates:
        if future is None or index is None:
            return base_rates
        return future.rates(index)

    crises = listed_crises(source.crises, np.array(place_keys), np.array(years), np.array(years))
    return DonorRates(
        rates_in_step, [(is_affected, indirect_crisis_note(source, crisis)) for is_affected, crisis in crises]
    )


def _table_and_matrix_entries(study: Study) -> list[TableOrMatrixEntry]:
    return [entry for entry in study.entries if isinstance(entry, TableOrMatrixEntry)]


def _named_table_or_matrix(study: Study, like: Like) -> TableOrMatrixEntry | None:
    """Return the scenario's first table or matrix with the name that `like` gives, and its year if it gives one."""
    for entry in _table_and_matrix_entries(study):
        (population,) = entry.populations
        if fold(population.name) == fold(like.location or "") and like.year in (None, population.year):
            return entry
    return None


def _rates_of_table_or_matrix(donor: TableOrMatrixEntry, entry: Entry, like: Like, borrower_count: int) -> DonorRates:
    """Return the rates of a table or matrix, which are the same for every borrower and in every step."""
    if donor.unit.removesuffix("s") != entry.unit.removesuffix("s"):
        raise InputError(
            f"the other population's unit is {donor.unit}, not {entry.unit}. Borrow from one with the same unit."
        )
    donor_data = donor.populations[0].user_data
    if donor_data is None:
        raise InputError(f"{like.location} is skipped, so nothing can be borrowed from it. Correct its data first.")
    rates = donor_data.rates.take(np.zeros(borrower_count, int))
    return DonorRates(lambda index: rates, [])


def _open_donor_source(study: Study, entry: Entry, like: Like) -> _DonorSource:
    """Return the source that `like` names, or by default the borrowers' own. Only people can borrow from a source."""
    if isinstance(entry, SourceEntry):
        name = like.source or entry.settings.source_name
        if name == entry.settings.source_name:
            return _DonorSource(name, entry.source, shared_with=entry)
    if not entry.people or not like.source:
        names = [other.populations[0].name for other in _table_and_matrix_entries(study)]
        raise InputError(
            "`location` must name another population of this scenario "
            f"({listing(names)}).{did_you_mean(like.location or '', names)} People may also borrow with `source`."
        )
    source = study.sources[like.source].open(None, study.scenario.skips_bad_populations)
    # Opened sources are cached, so another name for the same files can give the entry's very source.
    if isinstance(entry, SourceEntry) and source is entry.source:
        return _DonorSource(like.source, source, shared_with=entry)
    return _DonorSource(like.source, source, shared_with=None)


def _donor_places(donor_source: _DonorSource, borrowers: Sequence[Population], like: Like) -> list[Place]:
    """Return each borrower's donor.

    That is the `location` in `like`. Without one, it is the borrower's own place, or else the source's only place.
    """
    source_name, source, entry = donor_source
    if like.location:
        groups_by_name = {fold(entry.places[key].name): entry.places[key] for key in entry.groups} if entry else {}
        donor = groups_by_name.get(fold(like.location)) or find_place(source, like.location, source_name)
        return [donor] * len(borrowers)
    if entry:
        return [entry.places[borrower.place] for borrower in borrowers]
    if len(source.places) == 1:
        return [source.places[0]] * len(borrowers)
    return [find_place(source, str(borrower.code or borrower.name), source_name) for borrower in borrowers]


def _donor_year(entry: Entry, borrower: Population, like: Like, donor: Place, source_name: str) -> int:
    """Return the year of the donor's rates: the one in `like`, or else the year of the borrower's own rates."""
    year = next((year for year in (like.year, entry.rates_year, borrower.year) if year is not None), None)
    if year is None or year not in donor.years:
        missing = "year given" if year is None else year
        raise InputError(
            f"{source_name} has no {missing} for {like.location or borrower.name}. Add a "
            f"`year` from {years_listed(donor.years)}."
        )
    return year


def _panel_holding_all(
    panels: Iterable[Panel], place_keys: list[int], years: list[int], source_name: str
) -> tuple[Panel, Array]:
    """Return the one panel that has each of these places in its year, and their rows in it."""
    matches = []
    for panel in panels:
        rows = panel.rate_rows(place_keys, years)
        if (rows >= 0).any():
            matches.append((panel, rows))
    if len(matches) == 1:
        panel, rows = matches[0]
        if (rows >= 0).all():
            return panel, rows
    raise InputError(
        f"in {source_name} these places and years are missing, or are on differing ages. Give one `location` and "
        "`year`."
    )
