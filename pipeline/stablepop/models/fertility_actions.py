"""Actions on fertility."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array, ratio
from stablepop.demography.regroup import shifted
from stablepop.demography.roots import find_root
from stablepop.errors import InputError
from stablepop.models import Rates
from stablepop.models.batched import per_row
from stablepop.models.changes import Context

Level = Callable[[Rates, Array], Array]  # a measure of fertility, for rates that are these rows of the batch


def _chosen(rates: Rates, context: Context, needed: bool = True) -> Array:
    if context.settings.sex == "male":
        raise InputError("fertility is per female. Remove `sex: male`.")
    context.refuse(
        needed & ~rates.has_fertility,
        lambda row: f"{context.name(row)} has no fertility to change. Add it to the data, or borrow it with `like`.",
    )
    context.refuse(
        rates.recruited & (rates.tfr == 0),
        lambda row: "an earlier `recruitment` has taken the place of fertility. Remove one of the two changes.",
    )
    return context.groups(rates, rates.fertility_ages)


def _scaled(rates: Rates, factor: Array | float, chosen: Array) -> Rates:
    """In a setting, good and bad years keep their proportions."""
    if setting := rates.setting:
        return setting.with_parts(_scaled(part, factor, chosen) for part in setting.parts.items).rates()
    return replace(
        rates,
        fertility=np.where(chosen, rates.fertility * per_row(np.atleast_1d(factor), rates.fertility), rates.fertility),
    )


def _to_level(rates: Rates, target: Array, context: Context, level: Level, what: str) -> Rates:
    chosen, rows = _chosen(rates, context), np.arange(len(rates))
    whole = level(rates, rows)
    fixed = 0 * whole if chosen.all() and not rates.has_clones else level(_scaled(rates, 0, chosen), rows)
    context.refuse(
        ~np.isfinite(whole),
        lambda row: (
            f"{what} is undefined or out of reach for {context.name(row)}, whose last class lives too long for it. "
            "Use `scale`."
        ),
    )
    context.refuse(
        (whole <= fixed) & (target != whole),
        lambda row: (
            f"in {context.name(row)} nobody lives to breed at these ages, so no scaling changes {what}. Check "
            "survival and fertility."
        ),
    )
    context.refuse(
        target < fixed - 1e-12,
        lambda row: (
            f"{what} cannot be reached in {context.name(row)}: fertility would have to be negative. Aim higher, or "
            "choose more ages."
        ),
    )
    factor = np.maximum(np.nan_to_num(ratio(target - fixed, whole - fixed, 1)), 0)
    if not rates.linear_in(chosen):
        factor = find_root(
            lambda x, some: level(_scaled(rates.take(some), x, chosen), some) - target[some],
            0 * factor,
            1e6 * (factor + 1),
        )
        context.refuse(
            np.isnan(factor),
            lambda row: f"{what} cannot be reached in {context.name(row)} through these stages. Choose more.",
        )
    return _scaled(rates, np.nan_to_num(factor), chosen)


def to_nrr(rates: Rates, value: Array, context: Context) -> Rates:
    return _to_level(
        rates, value, context, lambda each, rows: each.reproduction(np.zeros(len(rows))), "the net reproduction rate"
    )


def to_growth_rate(rates: Rates, value: Array, context: Context) -> Rates:
    return _to_level(
        rates, np.ones(len(rates)), context, lambda each, rows: each.reproduction(value[rows]), "this growth rate"
    )


def to_tfr(rates: Rates, value: Array, context: Context) -> Rates:
    return _to_level(rates, value, context, lambda each, rows: each.tfr, "the total fertility rate")


def add(rates: Rates, value: Array, context: Context) -> Rates:
    return to_tfr(rates, rates.tfr + value, context)


def scale(rates: Rates, value: Array, context: Context) -> Rates:
    return _scaled(rates, value, _chosen(rates, context))


def delay(rates: Rates, value: Array, context: Context) -> Rates:
    chosen = _chosen(rates, context)
    if rates.fertility.shape[1:] != rates.ages.shape:
        raise InputError(
            f"a delay needs evenly spaced ages, which {context.name()} lacks. Use `scale` on single ages or stages."
        )
    moved, notes = rates.where_born(shifted(rates.fertility * chosen, value / rates.step), value)
    for rows, each in notes:
        context.remark(rows, each)
    result = replace(rates, fertility=moved + rates.fertility * ~chosen)
    lost = ~(np.abs(result.tfr - rates.tfr) <= 1e-9 * rates.tfr)
    context.refuse(
        lost & (value != 0),
        lambda row: (
            f"a delay of {value[row]:g} moves the fertility of {context.name(row)} out of the table's ages, or out of "
            "its open class. Use a smaller one, or add ages."
        ),
    )
    return rates.blend(result, (value != 0).astype(float))


def like(rates: Rates, value: Array, context: Context) -> Rates:
    chosen = _chosen(rates, context, needed=False)
    standard = context.standard()
    if not standard.has_fertility.all():
        raise InputError("the other population has no fertility in that year. Choose another.")
    return replace(rates, fertility=np.where(chosen, rates.fertility_like(standard), rates.fertility))
