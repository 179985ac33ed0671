"""The members of each named region, as the text of regions.toml."""

import json
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from builtin_data.wheels import Listed

_HEAD = """\
# Written by tools/build_data.py. Members are ISO3 codes; `code` is that of the UN's World Population Prospects.
# README.md beside this file has the sources and dates.
"""
_EU = "AUT BEL BGR CYP CZE DEU DNK ESP EST FIN FRA GRC HRV HUN IRL ITA LTU LUX LVA MLT NLD POL PRT ROU SVK SVN SWE"
_OECD = (
    "AUS AUT BEL CAN CHE CHL COL CRI CZE DEU DNK ESP EST FIN FRA GBR GRC HUN IRL ISL ISR ITA JPN KOR LTU LUX LVA MEX "
    "NLD NOR NZL POL PRT SVK SVN SWE TUR USA"
)
# The UN's other regions: each one's code and subregions.
_UNIONS = {
    "Sub-Saharan Africa": (1834, (910, 911, 913, 914)),
    "Northern Africa and Western Asia": (1833, (912, 922)),
    "Central and Southern Asia": (1831, (5500, 5501)),
    "Eastern and South-Eastern Asia": (1832, (906, 920)),
    "Europe and Northern America": (1829, (923, 924, 925, 926, 905)),
    "Americas": (None, (915, 916, 931, 905)),
}
_INCOMES = {
    "High-income": (1503, ("High",)),
    "Middle-income": (1517, ("Upper middle", "Lower middle")),
    "Upper-middle-income": (1502, ("Upper middle",)),
    "Lower-middle-income": (1501, ("Lower middle",)),
    "Low-income": (1500, ("Low",)),
}
_ALIASES = {
    "World": ["the world", "Mundo"],
    "Sub-Saharan Africa": ["Subsaharan Africa", "SSA", "África Subsaariana"],
    "European Union": ["EU", "EU27", "EU 27", "União Europeia"],
    "OECD": ["OCDE"],
    "Europe": ["Europa"],
    "Latin America and the Caribbean": ["América Latina e Caribe"],
    "South America": ["América do Sul"],
    "Australia/New Zealand": ["Australia and New Zealand"],
    "Eastern Africa": ["East Africa"],
    "Western Africa": ["West Africa"],
    "Northern Africa": ["North Africa"],
    "Eastern Asia": ["East Asia"],
    "Southern Asia": ["South Asia"],
    "South-Eastern Asia": ["Southeast Asia", "South-East Asia"],
}


class _Region(NamedTuple):
    name: str
    code: int | None
    members: list[str]


def _regions(places: Sequence[Listed], incomes: Mapping[str, str]) -> Iterator[_Region]:
    """Yield the world, the UN's regions, the EU, the OECD and the income groups, each with its members."""
    countries = [place for place in places if place.iso3]
    areas = [place for place in places if place.kind in ("Region", "Subregion")]

    def under(codes: Sequence[int]) -> list[str]:
        parents = {*codes, *(area.code for area in areas if area.parent in codes)}
        return [place.iso3 for place in countries if place.parent in parents]

    yield _Region("World", 900, [place.iso3 for place in countries])
    for area in areas:
        name = area.name.title().replace("And The", "and the") if area.name.isupper() else area.name
        yield _Region(name, area.code, under([area.code]))
    yield from (_Region(name, code, under(parts)) for name, (code, parts) in _UNIONS.items())
    yield _Region("European Union", None, _EU.split())
    yield _Region("OECD", None, _OECD.split())
    for name, (code, levels) in _INCOMES.items():
        yield _Region(
            f"{name} countries", code, [country.iso3 for country in countries if incomes.get(country.iso3) in levels]
        )


def regions_toml(places: Sequence[Listed], incomes: Mapping[str, str]) -> str:
    """Return the text of regions.toml. `incomes` holds each country's income level, by its ISO3 code."""
    lines = [_HEAD]
    for name, code, members in _regions(places, incomes):
        aliases = [name.removesuffix(" countries")] if name.endswith(" countries") else _ALIASES.get(name)
        lines.append(f'["{name}"]')
        if code:
            lines.append(f"code = {code}")
        if aliases:
            lines.append(f"aliases = {json.dumps(aliases, ensure_ascii=False)}")
        lines += ['members = """', *textwrap.wrap(" ".join(sorted(members)), 120), '"""', ""]
    return "\n".join(lines)
