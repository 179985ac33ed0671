"""Interventions: each action is one function from rates and a value per row to new rates."""

from collections.abc import Callable

from stablepop.demography.arrays import Array
from stablepop.interventions import fertility, mortality, others
from stablepop.interventions.context import Context
from stablepop.models import Rates

ACTIONS: dict[tuple[str, str], Callable[[Rates, Array, Context], Rates]] = {
    ("fertility", "nrr"): fertility.to_nrr,
    ("fertility", "tfr"): fertility.to_tfr,
    ("fertility", "r"): fertility.to_growth_rate,
    ("fertility", "scale"): fertility.scale,
    ("fertility", "add"): fertility.add,
    ("fertility", "delay"): fertility.delay,
    ("fertility", "like"): fertility.like,
    ("mortality", "shift"): mortality.shift,
    ("mortality", "scale"): mortality.scale,
    ("mortality", "e0"): mortality.to_life_expectancy,
    ("mortality", "like"): mortality.like,
    ("census", "fraction"): others.move_census,
    ("recruitment", "births"): others.recruit,
    ("matrix", "scale"): others.scale_entries,
    ("matrix", "value"): others.set_entries,
    ("migration", "scale"): others.scale_migrants,
    ("migration", "net"): others.set_migrants,
}
