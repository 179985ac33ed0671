"""One population under one case: its lasting rates, its rates in each step, and where they lead."""

import math
from dataclasses import dataclass, field
from itertools import permutations
from typing import NamedTuple

from plain.straight_lines import as_paths, at_instant
from plain.sums import summed
from plain.tools import distance, mean, shares, total
from plain.trend import carried_on, migrant_rate


@dataclass
class Population:
    """`source` holds the places of the source that it is from, by name. A sum has `members`, and each of those its
    `share` of it and the name that it is `within`.
    """

    name: str
    year: int | None
    rates: object
    counts: list
    source: dict = field(default_factory=dict)
    members: list = field(default_factory=list)
    share: float = 1
    within: str = ""
    exposure: list | None = None  # by sex and group, if its deaths were counted

    def own(self, changes):
        """Those that apply to it, with its share of any number of people."""
        names = {self.name, self.within}
        own = [change for change in changes if names & set(change.keys.get("only", names))]
        return [change.for_share(1 if self.name in change.keys.get("only", []) else self.share) for change in own]

    def projected(self, changes, settings, steps):
        """Each step from the base year to `steps` after it."""
        parts = self.members or [self]
        each = [project(list(part.schedule(changes, settings, steps + 2)), part.counts) for part in parts]
        return [summed(one_step) for one_step in zip(*each, strict=True)]

    @property
    def place(self):
        return self.source.get(self.name)

    @property
    def start(self):
        return self.year or 0

    def _standard(self, time):
        def standard(like):
            place = self.source[like.get("location", self.name)]
            return (
                place.rates[like.get("year", self.year)] if time is None or "year" in like else place.rates_from(time)
            )

        return standard

    def lasting(self, changes):
        rates = self.rates
        for change in self.own(changes):
            value, weight = change.lasting(self.start)
            rates = change.apply(rates, value, self._standard(None)) if weight else rates
        return rates

    def _baseline(self, settings, steps):
        """Return the rates of each step before any change."""
        follows = self.place and settings.get("rates") == "source"
        migrants = self.place and settings.get("migration") == "source" and self.place.migrants(self.year, steps)
        by_rate = settings.get("migration") == "trend" and migrant_rate(self.place, self.year, self.rates)
        baseline = []
        for index in range(steps):
            time = self.start + index * self.rates.step
            rates = self.place.rates_from(time) if follows else self.rates
            rates = carried_on(self.place, self.year, time) if settings.get("rates") == "trend" else rates
            rates = rates.but(migrants=migrants[index]) if migrants else rates
            baseline.append(rates.but(migrant_rate=by_rate) if by_rate else rates)
        return baseline

    def _with_paths(self, changes, settings, standard):
        """Return the changes with a path in place of each `by`."""
        done = []
        for change in changes:
            if "by" not in change.keys:
                done.append(change)
                continue
            start = change.keys.get("start", self.start)
            index = int((start - self.start) // self.rates.step)
            of_base_year = start == self.start and change.kind != "migration"
            rates = self.rates if of_base_year else self._baseline(settings, index + 1)[index]
            for earlier in done:
                value, weight = at_instant(earlier, start, self.start)
                if weight:
                    rates = rates.towards(earlier.apply(rates, value, standard(index)), weight)
            done += as_paths(change, start, rates, None if index else self.counts)
        return done

    def schedule(self, changes, settings, steps):
        follows = self.place and settings.get("rates") == "source"
        periods = self.place and self.place.dating == "periods"

        def standard(index):
            return self._standard(self.start + index * self.rates.step if follows else None)

        changes = self._with_paths(self.own(changes), settings, standard)
        for index, rates in enumerate(self._baseline(settings, steps)):
            for change in changes:
                value, weight = change.during(self.start + index * rates.step, rates.step, self.start, periods)
                if weight:
                    rates = rates.towards(change.apply(rates, value, standard(index)), weight)
            yield rates


class Step(NamedTuple):
    rates: object
    counts: list
    flows: dict
    capped: bool


def project(schedule, counts):
    """For each step but the schedule's last: its rates, its starting population and its flows."""
    counts = schedule[0].opening(counts)
    for rates, upcoming in zip(schedule, schedule[1:], strict=False):  # noqa: RUF007
        after, births, deaths = rates.advance(counts, upcoming)
        arrived, capped = 0, False
        for sex, own in enumerate(rates.arrivals(counts, after)):
            for x, migrants in enumerate(own):
                capped |= migrants < -after[sex][x] - 1e-6
                arrived += max(migrants, -after[sex][x])
                after[sex][x] = max(after[sex][x] + migrants, 0)
        yield Step(
            rates, counts, {"births": births, "deaths": deaths, "net_migrants": arrived, "next": total(after)}, capped
        )
        counts = after


def flows_of(step):
    flows = dict(step.flows)
    factor = flows.pop("next") / total(step.counts)
    return flows | {"growth_factor": factor, "growth_rate": math.log(factor) / step.rates.step}


def totals(rates, counts, settled, bounds):
    row = {"total": total(counts), "tfr": None if rates.recruits else rates.tfr()}
    for sex, name in enumerate(rates.sexes):
        row |= {f"total_{name}": sum(counts[sex]), f"e0_{name}": rates.e0(sex)}
    return row | rates.totals(counts, bounds) | {"distance": distance(shares(counts), settled)}


def _causes(rates):
    """The attributes that each cause owns."""
    if rates.stages and not rates.split:
        return {"other": ["survival", "neutral"]}
    owned = {
        "fertility": ["fertility", "recruits", "sex_ratio"],
        "mortality": ["death_rates", "survival", "chances", "neutral", "selective"],
        "migration": ["migrants", "migrant_rate"],
        "other": ["census"],
    }
    return {cause: own for cause, names in owned.items() if (own := [name for name in names if name in rates.VARYING])}


def gaps(baseline, case, outcome):
    """`outcome` gives a list of numbers from a list of rates. Each cause's effect is averaged over every order."""
    causes, known = _causes(baseline[0]), {}

    def under(chosen):
        if (key := frozenset(chosen)) not in known:
            names = [name for cause in chosen for name in causes[cause]]
            pairs = zip(baseline, case, strict=True)
            known[key] = outcome([old.but(**{name: getattr(new, name) for name in names}) for old, new in pairs])
        return known[key]

    for i, before in enumerate(under([])):
        row = {"gap": under(causes)[i] - before, "fertility": 0, "mortality": 0, "migration": 0, "other": 0}
        for cause in causes:
            earlier = [order[: order.index(cause)] for order in permutations(causes)]
            row[cause] = mean(under([*others, cause])[i] - under(others)[i] for others in earlier)
        yield row
