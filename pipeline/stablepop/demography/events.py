"""A step's deaths by age at death, from its deaths by cohort."""

import numpy as np

from stablepop.demography.arrays import Array, following, preceding, ratio


def deaths_in_own_class(survival: Array, person_years: Array, reaching: Array) -> Array:
    """The share of those alive at the start of a step. They spend it partly in their own class and partly in the next.

    `reaching` is the step times l at each class's first age. In the life table's population, L(x) − n·l(x+n) of a
    class's L(x) die before they leave it, and the rest of its deaths fall in the next.
    """
    dying = 1 - survival
    early = np.clip(1 - ratio(following(reaching), person_years, 0), 0, dying)
    early[..., -1] = dying[..., -1]
    return early


def deaths_by_age(dying: Array, in_own_class: Array) -> Array:
    """From each class's deaths in a step, and those of them that fall in that class."""
    return in_own_class + preceding(dying - in_own_class)
