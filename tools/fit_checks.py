"""Find the limits of what populations are like in the built-in data, for the check after reading.

    python tools/fit_checks.py

It rewrites pipeline/stablepop/sources/plausibility/reference.toml. Run it whenever the built-in data is rebuilt.
"""

import numpy as np

from stablepop.demography.arrays import Array, tail_sum, weighted_mean
from stablepop.files import file_hash
from stablepop.sources.formats import builtin
from stablepop.sources.plausibility import reference

LEVELS = np.arange(25, 96, 5.0)  # of life expectancy
NEAR = 5  # years: the populations within this of a level give its limits
RARE = 0.001  # the share of country-years that is left outside each limit, so that no one crisis sets it


def extremes(values: Array) -> Array:
    """Return the lowest and the highest over the first axis, but for the rarest."""
    return np.quantile(values, [RARE, 1 - RARE], axis=0)


def limits() -> dict[str, Array]:
    """Return each field of the `ReferenceLimits`, from every built-in country and year."""
    panel = builtin.panel_of(builtin.country_codes(), None)
    rates = panel.rates
    counts = panel.counts
    e0 = rates.life_expectancy
    by_level = [extremes(rates.mortality.death_rate[np.abs(e0 - level) <= NEAR]) for level in LEVELS]
    above = tail_sum(counts.sum(axis=1))
    children = counts[..., :3].sum(axis=2)
    everyone = counts.sum(axis=2)
    return {
        "ages": np.array(rates.mortality.ages),
        "levels": LEVELS,
        "e0": extremes(e0.ravel()),
        "e0_gap": extremes(e0[:, 0] - e0[:, 1]),
        "tfr": extremes(rates.tfr),
        "mothers_mean_age": extremes(weighted_mean(rates.middle, rates.fertility)),
        "boys_per_girl": extremes(children[:, 1] / children[:, 0]),
        "men_per_woman": extremes(everyone[:, 1] / everyone[:, 0]),
        "share_above": extremes(above / above[:, :1]),
        "death_rate": np.stack(by_level, axis=1),
    }


def _toml_array(values: Array, indent: str = "") -> str:
    """Return an array as a TOML list, to three significant digits."""
    if values.ndim == 1:
        return f"[{', '.join(f'{value:.3g}' for value in values)}]"
    inner = f"{indent}  "
    return "[\n" + "".join(f"{inner}{_toml_array(part, inner)},\n" for part in values) + f"{indent}]"


def as_toml() -> str:
    """Return the text of the stored reference."""
    lines = [
        "# Written by tools/fit_checks.py, from the built-in data.",
        "",
        "# The check also reads countries from these files. Their hashes make results stale when they change.",
        "[data]",
        *(f'{file.stem} = "{file_hash(file)[:20]}"' for file in (builtin.TENTH_YEARS, builtin.YEARLY, builtin.CRISES)),
        "",
        "[limits]",
        *(f"{name} = {_toml_array(values)}" for name, values in limits().items()),
    ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    reference.FILE.write_text(as_toml(), encoding="utf-8", newline="\n")
