"""The commands on sources: listing their places, and downloading them."""

from argparse import Namespace
from itertools import pairwise
from pathlib import Path

from stablepop.cli import FAILED, complain
from stablepop.errors import listing


def _years(years: tuple[int, ...]) -> str:
    gaps = {later - earlier for earlier, later in pairwise(years)}
    if len(years) > 3 and len(gaps) == 1:
        return f"{years[0]}-{years[-1]}" + ("" if gaps == {1} else f", every {gaps.pop()} years")
    return listing(years)


def locations(arguments: Namespace) -> int:
    from stablepop.names import did_you_mean, fold
    from stablepop.sources import locate

    source, wanted = locate(arguments.source, Path(arguments.source)).open(), fold(arguments.search)
    places = [
        place
        for place in source.places
        if any(wanted in fold(name) for name in (place.name, *place.aliases))
        or wanted.lstrip("0") in map(fold, (str(place.code), *place.iso))
    ]
    if not places:
        print(
            "No place matches "
            f"'{arguments.search}'.{did_you_mean(arguments.search, [place.name for place in source.places])}"
        )
        return 0
    width = max(len(place.name) for place in places)
    print(f"{'code':>5}  iso  {'name':{width}}  years")
    for place in places:
        code, iso = "" if place.code is None else place.code, place.iso[0] if place.iso else ""
        print(
            f"{code:>5}  {iso:3}  {place.name:{width}}  {_years(place.years)}{'' if place.country else '  (aggregate)'}"
        )
    return 0


def fetch(arguments: Namespace) -> int:
    from stablepop.cli.progress import downloads
    from stablepop.sources.download import fetch as fetching

    try:
        with downloads() as progress:
            folder, warnings = fetching.fetch(
                arguments.name, arguments.mirror, fetching.Patience(arguments.timeout), progress
            )
    except fetching.DownloadError as error:
        complain(error)
        return FAILED
    for warning in warnings:
        complain(f"warning: {warning}")
    print(f"{arguments.name} is in {folder}. Use it with `source: {arguments.name}`.")
    return 0
