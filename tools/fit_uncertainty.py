"""Fit the parameters of `uncertainty` and of the trends, and print the back-tests of docs/uncertainty.md.

    python tools/fit_uncertainty.py [--write] [--data FOLDER] [REVISION ...]

A REVISION is a folder of the files of a `wpp` package whose estimates end before 2020, to test against WPP 2024.
Default: wpp2012 and wpp2017.
"""

import argparse
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from uncertainty_fit import backtests
from uncertainty_fit.fitting import built_in_tfr, fit
from uncertainty_fit.revision import Revision

from stablepop import fitted as shipped
from stablepop.fitted import Fitted

DATA = Path(__file__).resolve().parents[2] / "shared/data"
ORIGIN = 1990
LATEST_ESTIMATE = 2023
_NAMES = {"tfr": "TFR", "e0_female": "women's e0", "e0_male": "men's e0", "total": "population", "world": "the world"}
_CLOSED = ["fertility", "mortality"]
_OPEN = ["fertility", "mortality", "migration"]


def parameters(data: Path) -> Fitted:
    """Return the parameters that the package ships, which are fitted to WPP 2019."""
    revision = Revision(data / "wpp2019")
    return fit(revision, revision.last_year, revision, built_in_tfr(LATEST_ESTIMATE))


def as_toml(fitted: Fitted) -> str:
    """Return the text of fitted.toml, with three significant digits."""

    def written(value: Any) -> str:
        return f"[{', '.join(map(written, value))}]" if isinstance(value, list) else f"{value:.3g}"

    lines = ["# Written by tools/fit_uncertainty.py, from the UN's World Population Prospects (CC BY 3.0 IGO)."]
    for name, numbers in (fitted.presets | {"trend": fitted.trend}).items():
        lines += ["", f"[{name}]", *(f"{key} = {written(value)}" for key, value in asdict(numbers).items())]
    return "\n".join([*lines, ""])


def _table(corner: str, cells: Mapping[tuple[Any, Any], str]) -> str:
    """Return a Markdown table of cells that are keyed by (row, column). `corner` heads the first column."""
    rows, columns = (list(dict.fromkeys(key[side] for key in cells)) for side in (0, 1))
    lines = [[corner, *columns], ["---", *["--:"] * len(columns)]]
    lines += [[row, *(cells.get((row, column), "") for column in columns)] for row in rows]
    return "\n".join(f"| {' | '.join(_NAMES.get(cell, cell) for cell in line)} |" for line in lines) + "\n"


def _per_cent(held: backtests.Held) -> str:
    """Return the shares of outcomes inside the 80% and the 95% ranges, as the text of one cell."""
    return f"{held[0]:.0f} / {held[1]:.0f}"


def refitted(revision: Revision, until: int, data: Path) -> Fitted:
    """Return parameters fitted to a revision's estimates up to a year, using nothing that came after it.

    Where the revision has no intervals for that year, life expectancy takes the widths of WPP 2012.
    """
    has_own_widths = revision.has_intervals and until == revision.last_year
    return fit(revision, until, revision if has_own_widths else Revision(data / "wpp2012"))


def table_of_revision(revision: Revision, forecasts: Mapping[tuple[str, str], backtests.Forecast]) -> str:
    """Return how often each kind of range held, and the width and the score of its 80% range of population."""
    cells = {key: _per_cent(forecast.held) for key, forecast in forecasts.items()}
    for (whose, quantity), forecast in forecasts.items():
        if quantity == "total":
            cells[whose, "its width"] = f"{forecast.width():.1%}"
            cells[whose, "its score"] = f"{forecast.score:.3f}"
    return _table(f"around {revision.folder.name}", cells)


def tables(data: Path, revisions: list[Path]) -> Iterator[str]:
    """Yield the back-tests as Markdown: widths against the UN's, a hindcast, and each revision against WPP 2024."""
    latest = Revision(data / "wpp2019")
    cells = dict[tuple[str, str], str]()
    for preset in ("un", "history"):
        for name, vary in ((f"`{preset}`, migration fixed", _CLOSED), (f"`{preset}`, migration varied", _OPEN)):
            ratios = backtests.width_ratios(latest, shipped.fitted(), preset=preset, vary=vary)
            for quantity, _ in ratios:
                cells[name, quantity] = f"{ratios[quantity, 2050]:.2f}, {ratios[quantity, 2100]:.2f}"
    yield _table("in 2050, 2100", cells)
    coverage = backtests.hindcast(latest, refitted(latest, ORIGIN, data), ORIGIN)
    inside: dict[backtests.Held, str] = {(100, 100): "inside", (0, 100): "outside 80%", (0, 0): "outside 95%"}
    cells = {
        (f"{years} years", name): inside[held] if name == "world" else _per_cent(held)
        for (name, years), held in coverage.items()
    }
    yield _table(f"from {ORIGIN}", cells)
    for revision in map(Revision, revisions):
        forecasts = backtests.against_2024(
            revision, refitted(revision, revision.last_year, data), data / "wpp2024-published", single_years=True
        )
        yield table_of_revision(revision, forecasts)


def main() -> None:
    """Print the parameters and the back-tests, and write the parameters if asked."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("revisions", nargs="*", type=Path, metavar="REVISION")
    parser.add_argument("--data", type=Path, default=DATA, help="the folder that holds wpp2019 and the others")
    parser.add_argument("--write", action="store_true", help="write the parameters into the package")
    options = parser.parse_args()
    print(text := as_toml(parameters(options.data)))
    if options.write:
        shipped.FILE.write_text(text, encoding="utf-8")
    for table in tables(options.data, options.revisions or [options.data / "wpp2012", options.data / "wpp2017"]):
        print(table, flush=True)


if __name__ == "__main__":
    main()
