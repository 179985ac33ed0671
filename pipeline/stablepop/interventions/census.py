"""The action on the census of seasonal breeders."""

from dataclasses import replace

from stablepop.demography.arrays import Array
from stablepop.models import FieldRates
from stablepop.models.changes import Context


def move_census(rates: FieldRates, value: Array, context: Context) -> FieldRates:
    return replace(rates, census=value)
