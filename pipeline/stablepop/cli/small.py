"""The commands that need no Snakemake."""

from argparse import Namespace
from itertools import pairwise
from pathlib import Path

from stablepop.cli import BAD_INPUT, FAILED, complain, shortened
from stablepop.errors import InputError, listing
from stablepop.files import shipped

_STARTER = Path(__file__).parent.parent / "starter"
_SLURM = "profiles/slurm/config.yaml"


def init(arguments: Namespace) -> int:
    if arguments.folder.is_file():
        raise InputError(f"{arguments.folder}: is a file. Name a folder.")
    sources = {file.relative_to(_STARTER): file for file in sorted(_STARTER.rglob("*")) if file.is_file()}
    if arguments.slurm:
        sources[Path(_SLURM)] = shipped(_SLURM)
    for name, source in sources.items():
        target = arguments.folder / name
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with target.open("xb") as file:
                file.write(source.read_bytes())
            print(f"wrote {target}")
        except FileExistsError:
            print(f"kept  {target}, which was already there")
    print("Next: stablepop run" + ("" if arguments.folder == Path() else f", in {arguments.folder}"))
    return 0


def validate(arguments: Namespace) -> int:
    from stablepop import stages
    from stablepop.scenario.config import request

    status = 0
    for file in request(arguments.scenarios).scenarios.values():
        try:
            rows = stages.validate(stages.Study.of(file))
            print(f"{file}: fine ({rows:,} population-case{'s' * (rows != 1)})")
        except InputError as error:
            complain(error)
            status = BAD_INPUT
    return status


def schema(arguments: Namespace) -> int:
    from stablepop.scenario.schema import json_schema

    print(json_schema(), end="")
    return 0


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
    from stablepop.sources import fetch as fetching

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


def export(arguments: Namespace) -> int:
    from stablepop.workflow import export as exporting

    for path in exporting.export(arguments.folder, arguments.to, arguments.out):
        print(f"wrote {shortened(path)}")
    return 0
