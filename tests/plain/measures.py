"""A scenario's measures, and a step's events by age."""

import math

from plain.by_age import mean_in_group, span, value_at
from plain.tools import bisect, interpolated


def events(rates, counts):
    """Each flow by sex and class. Those of a sum are its parts'."""
    if rates.parts:
        each = [events(*part) for part in rates.parts]
        return {name: added([part[name] for part in each]) for name in each[0]}
    older, births, _ = rates.advance(counts)
    born, deaths = ([[0.0] * len(rates.ages) for _ in rates.sexes] for _ in range(2))
    for x, f in enumerate(rates.fertility):
        children = rates.step * f * (counts[0][x] + older[0][x]) / 2
        born[0][x] = None if rates.recruits else children if len(counts) == 2 else children / (1 + rates.sex_ratio)
    for sex, own in enumerate(counts):
        alive, lived = {row["age"]: row["survivors"] for row in rates.table(sex)}, rates.lived(sex)
        deaths[sex][0] = births * rates.newborns()[sex] * (1 - lived[0] / rates.step)
        for x, (age, chance) in enumerate(zip(rates.ages, rates.survival(sex), strict=True)):
            dying = own[x] * (1 - chance)
            if age == rates.ages[-1]:
                deaths[sex][x] += dying
                continue
            before_next_age = min(own[x] * (1 - rates.step * alive[age + rates.step] / lived[x]), dying)
            deaths[sex][x] += before_next_age
            deaths[sex][x + 1] += dying - before_next_age
    arrivals = [
        [max(migrants, -left) for migrants, left in zip(*pair, strict=True)]
        for pair in zip(rates.arrivals(counts, older), older, strict=True)
    ]
    return {"births": born, "deaths": deaths, "net_migrants": arrivals}


def added(parts):
    """Numbers, or nested lists of them."""
    if isinstance(parts[0], list):
        return [added(list(each)) for each in zip(*parts, strict=True)]
    return None if None in parts else sum(parts)


def _ends(measure, time):
    if "ages" in measure:
        return span(measure["ages"])
    ends = measure.get("from_age", 0), measure.get("under_age", math.inf)
    return [interpolated(end, time) if isinstance(end, dict) else end for end in ends]


def _count(measure, rates, counts, low, high):
    if measure.get("of") == "births" and rates.recruits:
        return None
    if not measure.keys() & {"of", "sex", "weights"}:
        return rates.between(counts, low, high)
    found, flows = 0, "of" in measure and events(rates, counts)[measure["of"]]
    for sex, name in enumerate(rates.sexes):

        def weight(age, name=name):
            part = max(min(age + 1, high) - max(age, low), 0)
            return part * value_at(measure["weights"], name, age) if part and "weights" in measure else part

        for x, age in enumerate(rates.ages if measure.get("sex", name) == name else []):
            if age >= high:
                break
            end = None if age == rates.ages[-1] else age + rates.step
            each = mean_in_group(weight, age, end, rates.death_rates[sex][-1])
            found += each * (flows[sex][x] / rates.step if flows else counts[sex][x])
    return found


def _with_years_left(measure, rates):
    sexes = [sex for sex, name in enumerate(rates.sexes) if measure.get("sex", name) == name]
    left = {}
    for i, age in enumerate(rates.groups):
        alive = [(rates.newborns()[sex] * rates.table(sex)[i]["survivors"], rates.table(sex)[i]) for sex in sexes]
        left[age] = sum(each * row["life_expectancy"] for each, row in alive) / sum(each for each, _ in alive)
    return bisect(lambda age: interpolated(left, age) - measure["age_with_years_left"], 20, rates.groups[-1])


class Measures:
    """`start` is the base year, with its rates and counts."""

    def __init__(self, written, bounds, start):
        self.written, self.bounds, self.start = written, bounds, start

    def value(self, name, time, rates, counts, columns):
        """`columns` are those of `totals` then."""
        if name not in self.written:
            return columns[name]
        measure = self.written[name]
        if "ratio" in measure:
            top, bottom = (self.value(side, time, rates, counts, columns) for side in measure["ratio"])
            return None if top is None or not bottom else top / bottom
        if "age_with_years_left" in measure:
            return _with_years_left(measure, rates)
        if held := measure.get("age_that_holds"):
            level = self._ratio(held, None, *self.start)
            return bisect(lambda age: self._ratio(held, age, time, rates, counts) - level, 30, rates.ages[-1])
        return _count(measure, rates, counts, *_ends(measure, time))

    def _ratio(self, held, age, time, rates, counts):
        """With the old from `age`, if one is given. In these tests they are a ratio's second part."""
        if held.startswith("dependency"):
            return rates.dependency(counts, self.bounds | ({"old": age} if age else {}))[held]
        young, old = (self.written[side] for side in self.written[held]["ratio"])
        (low, high), (first, _) = _ends(young, time), _ends(old, time)
        meet = _ends(young, self.start[0])[1] == _ends(old, self.start[0])[0]
        top = _count(young, rates, counts, low, age if age and meet else high)
        bottom = _count(old, rates, counts, age or first, math.inf)
        return top / bottom if bottom else math.inf
