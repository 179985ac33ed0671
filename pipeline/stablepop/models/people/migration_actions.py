"""The actions on people's migration."""

from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array, ratio
from stablepop.models.changes import ActionContext
from stablepop.models.model import Action
from stablepop.models.people.rates import HumanRates, usual_migrants
from stablepop.models.step import total
from stablepop.notes import note

_HIGHEST_RATE = 0.2  # at twice this, the arrivals of a five-year step would feed on themselves without end


def _chosen(rates: HumanRates, context: ActionContext) -> Array:
    """Return a (sex, class) mask of the migrants that the change names."""
    return context.chosen_sexes(rates)[:, None] & context.chosen_classes(rates)


def _spread(rates: HumanRates, amount: Array, context: ActionContext) -> Array:
    """Share each row's amount among the chosen sexes and classes, by the change's profile or by the usual one."""
    chosen = _chosen(rates, context)
    profile = context.change.table
    if profile is None:
        return amount[:, None, None] * usual_migrants(rates, chosen)
    return amount[:, None, None] * profile.shares(context.time, rates.sexes, rates.ages, chosen)


def _with_migration(
    rates: HumanRates, context: ActionContext, migrants: Array | float, migrant_rate: Array | float
) -> HumanRates:
    """Return the rates with these numbers and rates of migration in the chosen sexes and classes."""
    chosen = _chosen(rates, context)
    new_rate = rates.migrant_rate
    if np.any(migrant_rate) or rates.migrant_rate.any():
        new_rate = np.where(chosen, migrant_rate, rates.migrant_rate)
    per_person = total(new_rate)
    context.refuse(
        per_person > _HIGHEST_RATE,
        lambda row: (
            f"net migration would come to {per_person[row]:.3g} per person a year in {context.name(row)}. Keep it "
            f"under {_HIGHEST_RATE:g}, or give a number with `net`."
        ),
    )
    return replace(rates, migrants=np.where(chosen, migrants, rates.migrants), migrant_rate=new_rate)


def scale_migrants(rates: HumanRates, value: Array, context: ActionContext) -> HumanRates:
    """Multiply net migration by the value. With a profile, the migrants also take its ages."""
    chosen = _chosen(rates, context)
    if context.steps is None and not context.baseline.has_migration:
        has_migrants = rates.migrants.any(axis=(1, 2)) | rates.migrant_rate.any(axis=(1, 2))
        context.refuse(
            (value != 0) & ~has_migrants,
            lambda row: "there are no migrants to scale. Add `projection: {migration: source}`, or use `net`.",
        )
    if context.change.table:
        migrants = _spread(rates, value * total(rates.migrants * chosen), context)
        migrant_rate = _spread(rates, value * total(rates.migrant_rate * chosen), context)
    else:
        migrants = rates.migrants * value[:, None, None]
        migrant_rate = rates.migrant_rate * value[:, None, None]
    return _with_migration(rates, context, migrants, migrant_rate)


def _note_migrants_left_alone(rates: HumanRates, context: ActionContext) -> None:
    """Note the years in which a change replaces the migrants of some ages or sexes, while others go on migrating."""
    if context.steps is None:
        return
    migrates = (rates.migrants != 0) | (rates.migrant_rate != 0)
    others_migrate = migrates[:, ~_chosen(rates, context)].any(axis=1)
    if others_migrate.any():
        for year in np.unique(context.time).tolist():
            context.add_note(others_migrate & (context.time == year), note("net_in_part", year=int(year)))


def _migrants_in_a_step(rates: HumanRates, per_year: Array, context: ActionContext) -> Array:
    return _spread(rates, per_year * context.share * rates.step, context)


def set_migrants(rates: HumanRates, value: Array, context: ActionContext) -> HumanRates:
    """Replace migration with this net number a year."""
    migrants = _migrants_in_a_step(rates, value, context)
    _note_migrants_left_alone(rates, context)
    return _with_migration(rates, context, migrants, migrant_rate=0.0)


def add_migrants(rates: HumanRates, value: Array, context: ActionContext) -> HumanRates:
    """Add this net number of migrants a year."""
    return replace(rates, migrants=rates.migrants + _migrants_in_a_step(rates, value, context))


def set_migration_rate(rates: HumanRates, value: Array, context: ActionContext) -> HumanRates:
    """Replace migration with this net number per person a year."""
    migrant_rate = _spread(rates, value, context)
    _note_migrants_left_alone(rates, context)
    return _with_migration(rates, context, migrants=0.0, migrant_rate=migrant_rate)


def _migration_now(rates: HumanRates, context: ActionContext) -> tuple[Array, Array]:
    """Return the two parts of the chosen classes' migration: the number a year, and the rate per person a year."""
    chosen = _chosen(rates, context)
    return total(rates.migrants * chosen) / rates.step, total(rates.migrant_rate * chosen)


def _migrants_per_year(rates: HumanRates, context: ActionContext) -> Array:
    per_year, per_person = _migration_now(rates, context)
    size = total(context.base_year_counts(rates, needed=per_person != 0))
    return ratio(per_year + per_person * size, context.share, 0)


def _migrants_per_person(rates: HumanRates, context: ActionContext) -> Array:
    per_year, per_person = _migration_now(rates, context)
    size = total(context.base_year_counts(rates, needed=per_year != 0))
    return per_person + ratio(per_year, size, 0)


MIGRATION_ACTIONS = {
    ("migration", "scale"): Action(scale_migrants, 1.0),
    ("migration", "net"): Action(set_migrants, _migrants_per_year),
    ("migration", "add"): Action(add_migrants, 0.0),
    ("migration", "rate"): Action(set_migration_rate, _migrants_per_person),
}
