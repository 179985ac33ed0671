"""The commands on data sources: `locations` lists a source's places, and `fetch` downloads a source."""

from argparse import Namespace
from pathlib import Path

from stablepop.cli.progress import download_progress
from stablepop.cli.terminal import FAILED, SUCCEEDED, print_error
from stablepop.names import did_you_mean, fold
from stablepop.sources import locate
from stablepop.sources.places import Place
from stablepop.sources.regions import regions_of
from stablepop.sources.source import years_listed
lazy from stablepop.sources.download.fetch import DownloadError, RetryPolicy
lazy from stablepop.sources.download.fetch import fetch as download


def _matches(place: Place, search: str) -> bool:
    """Say whether the search text is part of one of a place's names, or is the whole of one of its codes."""
    text = fold(search)
    if any(text in fold(name) for name in (place.name, *place.aliases)):
        return True
    codes = [fold(code) for code in (str(place.code), *place.iso)]
    return text.lstrip("0") in codes


def _kind_suffix(place: Place) -> str:
    """Return the words that mark a place as something other than a country."""
    if place.country:
        return ""
    if place.region:
        return f"  (region: {len(place.members)} of its {len(place.members) + len(place.lacks)} countries)"
    return "  (aggregate)"


def locations(arguments: Namespace) -> int:
    """Print the places of a source that match the search, with their codes and years. Return the exit code."""
    source = locate(arguments.source, Path(arguments.source)).open()
    all_places = [*source.places, *regions_of(source)]
    places = [place for place in all_places if _matches(place, arguments.search)]
    if not places:
        suggestion = did_you_mean(arguments.search, [place.name for place in all_places])
        print(f"No place matches '{arguments.search}'.{suggestion}")
        return SUCCEEDED
    width = max(len(place.name) for place in places)
    print(f"{'code':>5}  iso  {'name':{width}}  years")
    for place in places:
        code = "" if place.code is None else place.code
        iso = place.iso[0] if place.iso else ""
        print(f"{code:>5}  {iso:3}  {place.name:{width}}  {years_listed(place.years)}{_kind_suffix(place)}")
    return SUCCEEDED


def fetch(arguments: Namespace) -> int:
    """Download a source's files, and print where they are. Return the exit code."""
    try:
        with download_progress() as show_progress:
            folder, warnings = download(arguments.name, arguments.mirror, RetryPolicy(arguments.timeout), show_progress)
    except DownloadError as error:
        print_error(error)
        return FAILED
    for warning in warnings:
        print_error(f"warning: {warning}")
    print(f"{arguments.name} is in {folder}. Use it with `source: {arguments.name}`.")
    return SUCCEEDED
