"""Which classes count towards the threshold of `uncertainty`, and whether a batch can have the runs asked for."""

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, located
from stablepop.models import WildlifeRates
from stablepop.models.choosing import chosen_classes
from stablepop.study.batch import Batch
from stablepop.study.study import Study


def counted_classes(study: Study, batch: Batch) -> Array:
    """Return a mask of the classes that count. Refuse a batch that the keys of `uncertainty` do not fit."""
    counting = study.scenario.counting
    rates = batch.baseline
    key = next((key for key in ("stages", "ages", "individuals") if getattr(counting, key)), None)
    if key is None:
        return np.ones(rates.class_count, bool)
    name = study.populations[batch.population[0]].title
    if not isinstance(rates, WildlifeRates):
        raise InputError(
            f"{study.document.place(('uncertainty', key))}: this is for animals and plants, and {name} is people. "
            "Remove it, or give them a scenario of their own."
        )
    if counting.individuals and not rates.separable:
        raise InputError(
            f"{study.document.place(('uncertainty', 'individuals'))}: the matrix of {name} does not say which entries "
            "are an individual's fate and which are its births. Give it as {survival, fertility}."
        )
    with located(study.document.place(("uncertainty", key))):
        return chosen_classes(rates, counting, name)
