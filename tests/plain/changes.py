"""A case's changes, as written in a scenario, applied to rates."""

import math

from plain.people import People
from plain.tools import Impossible, bisect, interpolated, mean

_MODIFIERS = {"start", "over", "until", "ages", "stages", "sex", "from", "to", "part"}


class Change:
    def __init__(self, written):
        ((self.kind, self.keys),) = written.items()
        (self.action,) = self.keys.keys() - _MODIFIERS
        self.amount = self.keys[self.action]
        self.is_path = isinstance(self.amount, dict) and self.action != "like"

    def lasting(self):
        """Its value and weight in the stable tables."""
        value = self.amount[max(self.amount)] if self.is_path else self.amount
        return value[-1] if isinstance(value, list) else value, 0 if "until" in self.keys else 1

    def during(self, time, step, base_year, periods):
        """Its value and weight in the step from `time`. In these tests every time is a whole year or a whole step."""
        start = min(self.amount) if self.is_path else self.keys.get("start", base_year)
        tick = min(step, 1)
        years = [time + tick * each for each in range(round(step / tick))]
        acting = [year for year in years if start <= year < self.keys.get("until", math.inf)]
        if not acting:
            return None, 0
        weight = len(acting) / len(years)
        if over := self.keys.get("over"):
            weight *= min((mean(acting) + tick / 2 - start) / over, 1)
        if self.is_path and periods and all((year - base_year) % step == 0 for year in self.amount):
            return interpolated(self.amount, time), weight
        if self.is_path:
            return mean(interpolated(self.amount, year) for year in acting), weight
        if isinstance(self.amount, list):
            return mean(self.amount[min(int((year - start) // step), len(self.amount) - 1)] for year in acting), weight
        return self.amount, weight

    def chosen(self, sex, group):
        """`group` is an age or a stage."""
        if self.keys.get("sex", sex) != sex:
            return False
        if "ages" in self.keys:
            first, _, last = self.keys["ages"].replace("+", "-inf").partition("-")
            return float(first) <= group <= float(last or first)
        return group in self.keys.get("stages", [group])

    def apply(self, rates, value, standard):
        return getattr(self, f"_{self.kind}")(rates, value, standard)

    def _fertility_times(self, rates, factor):
        groups = rates.stages or (rates.ages if isinstance(rates, People) else rates.groups)

        def scaled(row):
            return [f * factor if self.chosen("female", group) else f for group, f in zip(groups, row, strict=True)]

        return rates.but(fertility=list(map(scaled, rates.fertility)) if rates.stages else scaled(rates.fertility))

    def _fertility(self, rates, value, standard):
        if self.action == "scale":
            return self._fertility_times(rates, value)
        if self.action == "delay":
            return self._delayed(rates, value)
        if self.action == "like":
            pairs = zip(rates.ages, rates.fertility, standard(value).fertility, strict=True)
            return rates.but(fertility=[theirs if self.chosen("female", age) else own for age, own, theirs in pairs])

        def miss(factor):
            scaled = self._fertility_times(rates, factor)
            if self.action in ("nrr", "r"):
                return scaled.daughters(0) - value if self.action == "nrr" else scaled.daughters(value) - 1
            return scaled.tfr() - (value if self.action == "tfr" else rates.tfr() + value)

        factor = 1 - miss(1) / (miss(2) - miss(1))  # right if the level is linear in the factor
        if abs(miss(max(factor, 1e-9))) > 1e-13:
            factor = bisect(miss, 1e-9, 1000)
        return self._fertility_times(rates, factor)

    def _delayed(self, rates, years):
        moved = [0.0] * len(rates.ages)
        for x, (age, f) in enumerate(zip(rates.ages, rates.fertility, strict=True)):
            if not self.chosen("female", age):
                moved[x] += f
                continue
            landing = x + years / rates.step
            for y in (math.floor(landing), math.floor(landing) + 1):
                if part := f * (1 - abs(landing - y)):
                    if not 0 < y < len(moved) - 1:
                        raise Impossible("out of the table")
                    moved[max(y, 10 // rates.step)] += part
        return rates.but(fertility=moved)

    def _death_rates(self, rates, change, sexes=None):
        return rates.but(
            death_rates=[
                [
                    change(m, sex, i) if self.chosen(name, age) and name in (sexes or rates.sexes) else m
                    for i, (age, m) in enumerate(zip(rates.groups, rates.death_rates[sex], strict=True))
                ]
                for sex, name in enumerate(rates.sexes)
            ]
        )

    def _mortality_times(self, rates, factor, sexes=None):
        if isinstance(rates, People):
            return self._death_rates(rates, lambda m, sex, i: m * factor, sexes)
        factors = [factor if self.chosen("female", group) else 1 for group in rates.stages or rates.groups]
        if not rates.stages:
            return rates.but(survival=[chance**each for chance, each in zip(rates.survival, factors, strict=True)])
        sums = [sum(column) for column in zip(*rates.survival, strict=True)]
        return rates.but(
            survival=[[row[x] * sums[x] ** (factors[x] - 1) for x in range(rates.size)] for row in rates.survival],
            neutral=[hazard * each for hazard, each in zip(rates.neutral, factors, strict=True)],
        )

    def _mortality(self, rates, value, standard):
        if self.action == "scale":
            return self._mortality_times(rates, value)
        if self.action == "like":
            theirs = standard(value).death_rates
            return self._death_rates(rates, lambda m, sex, i: theirs[sex][i])
        if self.action == "e0":
            for sex, name in enumerate(rates.sexes):
                if self.keys.get("sex", name) == name:

                    def miss(factor, rates=rates, sex=sex, name=name):
                        return self._mortality_times(rates, factor, [name]).e0(sex) - value

                    rates = self._mortality_times(rates, bisect(miss, 0.01, 100), [name])
            return rates
        if isinstance(rates, People):
            return self._death_rates(rates, lambda m, sex, i: m + value)
        added = [value * self.chosen("female", group) for group in rates.stages or rates.groups]
        if rates.stages:
            return rates.but(neutral=[hazard + each for hazard, each in zip(rates.neutral, added, strict=True)])
        triples = zip(rates.survival, added, rates.widths, strict=True)
        return rates.but(survival=[chance * math.exp(-each * width) for chance, each, width in triples])

    def _census(self, rates, value, standard):
        return rates.but(census=value)

    def _recruitment(self, rates, value, standard):
        return self._fertility_times(rates, 0).but(recruits=value)

    def _matrix(self, rates, value, standard):
        parts = {}
        for name in ("survival", "fertility"):
            entries = rates.part(name)
            for to, origin in entries:
                ends = (("to", rates.stages[to]), ("from", rates.stages[origin]), ("part", name))
                if all(self.keys.get(key, own) == own for key, own in ends) and (rates.split or name == "survival"):
                    entries[to, origin] = value * (entries[to, origin] if self.action == "scale" else 1)
            parts[name] = [[entries[to, origin] for origin in range(rates.size)] for to in range(rates.size)]
        if rates.split and max(map(sum, zip(*parts["survival"], strict=True))) > 1:
            raise Impossible("survival above 1")
        return rates.but(**parts, neutral=[0.0] * rates.size)

    def _migration(self, rates, value, standard):
        if self.action == "net":
            new = rates.spread(value, self.chosen)
        else:
            new = [[value * each for each in own] for own in rates.migrants]
        return rates.but(
            migrants=[
                [(new if self.chosen(name, age) else rates.migrants)[sex][x] for x, age in enumerate(rates.ages)]
                for sex, name in enumerate(rates.sexes)
            ]
        )
