"""The commands on sources: listing their places, and downloading them."""

from argparse import Namespace
from pathlib import Path

from stablepop.cli import FAILED, print_error


def locations(arguments: Namespace) -> int:
    from stablepop.names import did_you_mean, fold
    from stablepop.sources import locate
    from stablepop.sources.regions import regions_of
    from stablepop.sources.source import years_listed

    source, wanted = locate(arguments.source, Path(arguments.source)).open(), fold(arguments.search)
    known = [*source.places, *regions_of(source)]
    places = [
        place
        for place in known
        if any(wanted in fold(name) for name in (place.name, *place.aliases))
        or wanted.lstrip("0") in map(fold, (str(place.code), *place.iso))
    ]
    if not places:
        print(
            f"No place matches '{arguments.search}'.{did_you_mean(arguments.search, [place.name for place in known])}"
        )
        return 0
    width = max(len(place.name) for place in places)
    print(f"{'code':>5}  iso  {'name':{width}}  years")
    for place in places:
        code, iso = "" if place.code is None else place.code, place.iso[0] if place.iso else ""
        share = f"{len(place.members)} of its {len(place.members) + len(place.lacks)} countries"
        kind = "" if place.country else f"  (region: {share})" if place.region else "  (aggregate)"
        print(f"{code:>5}  {iso:3}  {place.name:{width}}  {years_listed(place.years)}{kind}")
    return 0


def fetch(arguments: Namespace) -> int:
    from stablepop.cli.progress import download_progress
    from stablepop.sources.download import fetch as fetching

    try:
        with download_progress() as progress:
            folder, warnings = fetching.fetch(
                arguments.name, arguments.mirror, fetching.Patience(arguments.timeout), progress
            )
    except fetching.DownloadError as error:
        print_error(error)
        return FAILED
    for warning in warnings:
        print_error(f"warning: {warning}")
    print(f"{arguments.name} is in {folder}. Use it with `source: {arguments.name}`.")
    return 0
