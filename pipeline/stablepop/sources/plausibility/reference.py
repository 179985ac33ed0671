"""The limits of what populations are like, as tools/fit_checks.py finds them in the built-in data."""

import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from stablepop.demography.arrays import Array

FILE = Path(__file__).parent / "reference.toml"


@dataclass(frozen=True)
class ReferenceLimits:
    """The range of the built-in countries and years, apart from the rarest.

    Each field but `ages` and `levels` has two entries on its first axis: the lowest values, and then the highest.

    - `death_rate` is (2, level, age). It is for populations whose life expectancy is near each of `levels`, in the age
      groups that start at `ages`.
    - `e0_gap` is women's life expectancy less men's.
    - `share_above` is (2, age): the share of people from each of the ages 0, 5, ... 100 upward.
    - `boys_per_girl` is under age 15, and `men_per_woman` is at all ages.
    """

    ages: Array
    levels: Array
    death_rate: Array
    e0: Array
    e0_gap: Array
    tfr: Array
    mothers_mean_age: Array
    share_above: Array
    boys_per_girl: Array
    men_per_woman: Array


@cache
def reference() -> ReferenceLimits:
    """Return the stored limits. They are read only when a user's table is first checked."""
    stored = tomllib.loads(FILE.read_text(encoding="utf-8"))
    return ReferenceLimits(**{name: np.array(values, float) for name, values in stored["limits"].items()})
