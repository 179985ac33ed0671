"""Measure the check after reading, and print the tables of docs/checks.md.

    python tools/measure_checks.py [--shared FOLDER] [--seed N]

It spoils WPP 2019's estimates in seeded ways, and counts false alarms on real data. Every table is written to files,
and read by running a scenario.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from check_trials.outcomes import CheckOutcome, check_entry, check_tables
from check_trials.spoiling import WAYS, both_forms
from check_trials.tables import CountryTables, estimates

from stablepop.sources.formats.builtin import country_codes

SHARED = Path(__file__).resolve().parents[2] / "shared"
LAST_PERIOD = {"wpp2019": 2015, "wpp2017": 2010}  # the start of each revision's last estimates


def built_in_only(tables: CountryTables) -> CountryTables:
    """Return the rows of the countries that the built-in data has."""
    return tables.take(np.isin(tables.code, country_codes()))


def spoilt(tables: CountryTables, seed: int) -> dict[str, CheckOutcome]:
    """Return what the check makes of these tables after each way of spoiling them."""
    return {name: check_tables(way(tables, np.random.default_rng(seed))) for name, way in WAYS.items()}


def unspoilt(tables: CountryTables, seed: int) -> CheckOutcome:
    """Return what the check makes of these tables as they are."""
    return check_tables(both_forms(tables, np.random.default_rng(seed)))


def real_sources(shared: Path) -> dict[str, dict[str, Any]]:
    """Return real data that should get few warnings, each as an entry of a scenario."""
    regions = shared / "data/regions"
    new_zealand = [
        regions / "new-zealand/people.csv",
        regions / "new-zealand/deaths.csv",
        {"path": regions / "new-zealand/births.csv", "range": "A:D"},  # without the columns of girls and boys
    ]
    sources: dict[str, dict[str, Any]] = {
        "Brazil's municipalities, with `borrow`": {
            "source": regions / "brazil/municipalities.csv.gz",
            "holds": "count",
            "borrow": "Brazil",
        },
        "New Zealand's regions, with deaths and births": {"source": new_zealand},
        "Iceland's regions, with `borrow`": {"source": regions / "iceland/people.csv", "borrow": "Iceland"},
        "Aargau's subregions, with `borrow`": {
            "source": regions / "aargau/subregion-people.csv",
            "borrow": "Switzerland",
            "sum_over": "citizenship",
        },
        "the HMD's Denmark": {"source": shared / "files/hmd-denmark"},
        "the HMD's United States": {"source": shared / "files/hmd-usa"},
        "WPP 2019's own folder, to 2100": {"source": shared / "data/wpp2019"},
    }
    return {name: entry | {"locations": "all", "years": "all"} for name, entry in sources.items()}


def _row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def _caught(shared: Path, seed: int) -> Iterator[str]:
    """Yield the lines of a table of how often each way of spoiling the data is caught."""
    every_country = estimates(shared / "data/wpp2019", LAST_PERIOD["wpp2019"])
    named = spoilt(built_in_only(every_country), seed)
    unnamed = spoilt(built_in_only(every_country).unnamed(), seed)
    others = spoilt(every_country.take(~np.isin(every_country.code, country_codes())), seed)
    for outcomes in (named, unnamed, others):
        outcomes["all"] = sum(outcomes.values(), CheckOutcome())
    yield _row("spoilt by", "refused", "read", "warned of, named", "not named")
    yield "|---|---|---|---|---|"
    for way, outcome in named.items():
        yield _row(
            way, f"{outcome.refused:,}", f"{outcome.read:,}", f"{outcome.share:.1%}", f"{unnamed[way].share:.1%}"
        )
    together = named["all"] + others["all"]
    yield f"\nWith the named countries that the built-in data lacks: {together.share:.1%} of {together.read:,}.\n"


def _false_alarms(shared: Path, seed: int) -> Iterator[str]:
    """Yield the lines of a table of how often unspoilt data is warned of."""
    outcomes = {}
    for revision, last_period in LAST_PERIOD.items():
        tables = estimates(shared / "data" / revision, last_period)
        outcomes[f"WPP {revision[3:]}, named"] = unspoilt(tables, seed)
        outcomes[f"WPP {revision[3:]}, not named"] = unspoilt(tables.unnamed(), seed)
    outcomes |= {name: check_entry(entry) for name, entry in real_sources(shared).items()}
    yield _row("unspoilt", "refused", "read", "warned of")
    yield "|---|---|---|---|"
    for name, outcome in outcomes.items():
        yield _row(name, f"{outcome.refused:,}", f"{outcome.read:,}", f"{outcome.warned:,} ({outcome.share:.1%})")


def main() -> None:
    """Print both tables, as Markdown."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--shared", type=Path, default=SHARED)
    parser.add_argument("--seed", type=int, default=2)
    options = parser.parse_args()
    for line in (*_caught(options.shared, options.seed), *_false_alarms(options.shared, options.seed)):
        print(line)


if __name__ == "__main__":
    main()
