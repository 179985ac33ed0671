"""The action on the census."""

from dataclasses import replace

from stablepop.demography.arrays import Array
from stablepop.errors import InputError
from stablepop.interventions.context import Context
from stablepop.models import FieldRates, Rates


def move_census(rates: Rates, value: Array, context: Context) -> Rates:
    if not (isinstance(rates, FieldRates) and rates.pulse):
        raise InputError(
            f"only seasonal breeders (`model: pulse`) have a census to move, and {context.name()} is not one. Give it "
            "a scenario of its own."
        )
    return replace(rates, census=value)
