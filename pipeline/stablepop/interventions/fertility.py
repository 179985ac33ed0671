"""Actions on fertility."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array, ratio
from stablepop.demography.regroup import shifted
from stablepop.demography.roots import find_root
from stablepop.errors import InputError
from stablepop.interventions.context import Context
from stablepop.models import FieldRates, HumanRates, Rates, StageRates
from stablepop.models.batched import per_row
from stablepop.notes import note

Level = Callable[[Rates, Array], Array]  # a measure of fertility, for rates that are these rows of the batch
_YOUNGEST_MOTHER, _OLDEST_MOTHER = 10, 55


def _chosen(rates: Rates, context: Context, needed: bool = True) -> Array:
    if isinstance(rates, StageRates) and not rates.split:
        raise InputError(
            f"the matrix of {context.name()} does not say which entries are fertility. Give it as "
            f"{{survival, fertility}}, or use a `matrix` change."
        )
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
    return context.groups(rates, rates.mortality.ages if isinstance(rates, FieldRates) else rates.ages)


def _scaled(rates: Rates, factor: Array | float, chosen: Array) -> Rates:
    return replace(
        rates,
        fertility=np.where(chosen, rates.fertility * per_row(np.atleast_1d(factor), rates.fertility), rates.fertility),
    )


def _to_level(rates: Rates, target: Array, context: Context, level: Level, what: str) -> Rates:
    chosen, rows = _chosen(rates, context), np.arange(len(rates))
    whole = level(rates, rows)
    fixed = 0 * whole if chosen.all() else level(_scaled(rates, 0, chosen), rows)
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
    if rates.stages and not chosen.all():  # with several kinds of newborn, R0 is not linear in one stage's fertility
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
    if rates.stages:
        raise InputError(f"{context.name()} has stages, so no total fertility rate. Use `nrr`, `r` or `scale`.")
    return _to_level(rates, value, context, lambda each, rows: each.tfr, "the total fertility rate")


def add(rates: Rates, value: Array, context: Context) -> Rates:
    return to_tfr(rates, rates.tfr + value, context)


def scale(rates: Rates, value: Array, context: Context) -> Rates:
    return _scaled(rates, value, _chosen(rates, context))


def _at_childbearing_ages(rates: HumanRates, moved: Array, delay: Array, context: Context) -> Array:
    """Births that would fall before the youngest age stay at that age."""
    too_young = rates.ages < _YOUNGEST_MOTHER
    early, late = moved[:, too_young].sum(axis=1), moved[:, rates.ages >= _OLDEST_MOTHER].sum(axis=1)
    context.remark((delay != 0) & (early > 0), note("births_kept_from_10"))
    context.remark((delay > 0) & (late > 0.01 * moved.sum(axis=1)), note("late_births", age=_OLDEST_MOTHER))
    kept = np.where(too_young, 0, moved)
    kept[:, too_young.argmin()] += early
    return kept


def delay(rates: Rates, value: Array, context: Context) -> Rates:
    chosen = _chosen(rates, context)
    if rates.fertility.shape[1:] != rates.ages.shape:
        raise InputError(
            f"a delay needs evenly spaced ages, which {context.name()} lacks. Use `scale` on single ages or stages."
        )
    moved = shifted(rates.fertility * chosen, value / rates.step)
    # Fertility may not land on newborns, unless they breed continuously, nor in an open group.
    moved[:, 0] *= isinstance(rates, FieldRates) and not rates.pulse
    moved[:, -1] *= rates.mortality.survival[:, -1] == 0 if isinstance(rates, FieldRates) else False
    if isinstance(rates, HumanRates):
        moved = _at_childbearing_ages(rates, moved, value, context)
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
    theirs = context.background.borrowed(context.settings.like, context.index, "fertility", chosen)
    return replace(rates, fertility=np.where(chosen, theirs, rates.fertility))
