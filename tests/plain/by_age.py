"""Tables by age that are written in a scenario, with every group's ends given."""

import math
from functools import cache

OLDEST = 150


@cache
def span(label):
    """Its first age, and the first after it."""
    first, _, last = str(label).replace("+", "-inf").partition("-")
    return int(first), float(last or first) + 1


def groups_of(table, sex):
    return [(*span(label), value) for label, value in table.get(sex, table).items()]


def value_at(table, sex, age):
    return next(value for first, end, value in groups_of(table, sex) if first <= age < end)


def mean_in_group(function, first, end, death_rate):
    """Of a function of whole age. People are spread evenly in a closed group, and thin out in the open one."""
    ages = range(first, OLDEST + 1 if end is None else end)
    alive = [math.exp(-death_rate * (age - first)) if end is None else 1 for age in ages]
    return sum(function(age) * each for age, each in zip(ages, alive, strict=True)) / sum(alive)
