"""Splitting the gap between a case and the baseline among fertility, mortality and migration."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.decomposition import shapley
from stablepop.models.rates import Rates

CAUSES = ("fertility", "mortality", "migration", "other")
_OF_A_SETTING = ("share", "quotas", "released", "scale", "weights", "chances")


def causes_of(kinds: Iterable[str], rates: Rates) -> dict[str, tuple[str, ...]]:
    """The causes that interventions of these kinds set going, each with the fields of `rates` that it owns."""
    if not rates.separable:
        return {"other": ("mortality",)}
    owned = {
        "fertility": (
            {"fertility", "recruitment", "matrix", "sex_ratio"},
            ("fertility", "clonal", "recruits", "sex_ratio"),
        ),
        "mortality": ({"mortality", "matrix"}, ("mortality",)),
        "migration": ({"migration"}, ("migrants", "migrant_rate")),
        "other": ({"census", "harvest", "release", "density", "environment"}, ("census", *_OF_A_SETTING)),
    }
    used = set(kinds)
    return {
        cause: tuple(name for name in names if name in vars(rates) or rates.setting)
        for cause, (triggers, names) in owned.items()
        if triggers & used
    }


def mixed(baseline: Rates, case: Rates, causes: Mapping[str, tuple[str, ...]], chosen: frozenset[str]) -> Rates:
    """The baseline, with the chosen causes as in the case."""
    if not chosen or len(chosen) == len(causes):
        return case if chosen else baseline
    names = [name for cause in chosen for name in causes[cause]]
    if baseline.setting and case.setting:
        return baseline.setting.with_fields(case.setting, names).rates()
    return replace(baseline, **{name: getattr(case, name) for name in names})


def split_gap(causes: Iterable[str], outcome: Mapping[frozenset[str], Array]) -> dict[str, Array]:
    """The gap and each cause's part of it, from the outcome under every subset of the causes."""
    names = list(causes)
    gap = outcome[frozenset(names)] - outcome[frozenset()]
    parts = shapley(names, outcome)
    return {"gap": gap} | {cause: parts.get(cause, np.where(np.isnan(gap), np.nan, 0)) for cause in CAUSES}
