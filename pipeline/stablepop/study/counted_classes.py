"""Whether a batch can have the runs that `uncertainty` asks for, and who counts towards its threshold."""

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, located
from stablepop.models.choosing import chosen_classes
from stablepop.study.batch import Batch
from stablepop.study.study import Study


def counted_classes(study: Study, batch: Batch) -> Array:
    """Refuses a batch that the keys do not fit."""
    runs, rates = study.scenario.counting, batch.baseline
    name = study.populations[batch.population[0]].title
    key = next((key for key in ("stages", "ages", "individuals") if getattr(runs, key)), None)
    if key is None:
        return np.ones(len(rates.ages), bool)
    if rates.people:
        raise InputError(
            f"{study.document.place(('uncertainty', key))}: this is for animals and plants, and {name} is people. "
            "Remove it, or give them a scenario of their own."
        )
    if runs.individuals and not rates.separable:
        raise InputError(
            f"{study.document.place(('uncertainty', 'individuals'))}: the matrix of {name} does not say which entries "
            "are an individual's fate and which are its births. Give it as {survival, fertility}."
        )
    with located(study.document.place(("uncertainty", key))):
        return chosen_classes(rates, rates.ages, runs, name)
