"""A place's past, carried on."""

import math
import tomllib
from functools import cache
from pathlib import Path

from plain.people import life_table
from plain.tools import bisect, interpolated, mean, total

FITTED = tomllib.loads((Path(__file__).parents[2] / "pipeline/stablepop/fitted.toml").read_text())


def past_migration(place, year):
    """Net migrants per person in each of the six periods before, the latest first; None if it is unknown."""
    found = []
    for start in range(year - 5, year - 31, -5):
        known = start in place.counts and start in place.rates
        found.append(total(place.migrants(start, 1)[0]) / total(place.counts[start]) if known else None)
    return found


def migrant_rate(place, year, rates):
    rate = mean(each for each in past_migration(place, year)[:3] if each is not None) / 2 / 5
    return rates.spread(rate / rates.step, lambda sex, age: True)


@cache
def _yearly_change(series, groups, sex, rule):
    """`series` pairs each year with its death rates."""
    years = [year for year, _ in series]
    centre, middle, slopes, levels = mean(years), (years[0] + years[-1]) / 2, [], []
    for logs in zip(*([math.log(m) for m in rates] for _, rates in series), strict=True):
        slope = sum((year - centre) * each for year, each in zip(years, logs, strict=True))
        slope /= sum((year - centre) ** 2 for year in years)
        slopes.append(min(slope, 0))
        levels.append(mean(logs) + slope * (middle - centre))

    def e0(rates):
        return life_table(groups, tuple(rates), sex, rule)[0]["life_expectancy"]

    def index(wanted):
        def at(k):
            return e0(math.exp(level + slope * k) for level, slope in zip(levels, slopes, strict=True))

        return bisect(lambda k: at(k) - wanted, -2 * span, 2 * span)

    span, first, last = years[-1] - years[0], e0(series[0][1]), e0(series[-1][1])
    pace = (index(last) - index(first)) / span if last > first else 0
    return [slope * pace for slope in slopes]


def _tfr(series, year, ahead, yearly):
    trend, now = FITTED["trend"], series[year]
    if yearly and now < 2.1:
        return trend["low_mean"] + (now - trend["low_mean"]) * (1 - trend["low_closes"]) ** (ahead / 5)
    latest, before = (mean(tfr for at, tfr in series.items() if end - 5 < at <= end) for end in (year, year - 5))
    by_level = dict(zip(map(math.log, trend["levels"]), trend["changes"], strict=True))
    path, change = {0: math.log(now)}, math.log(latest / before)
    for at in range(0, int(ahead) + 5, 5):
        change = interpolated(by_level, path[at]) + trend["carried"] * change
        path[at + 5] = path[at] + change
    return math.exp(interpolated(path, ahead))


def carried_on(place, year, time):
    """The rates of the step from `time`, by the 30 years to `year`."""
    past = {at: rates for at, rates in sorted(place.rates.items()) if year - 30 < at <= year}
    base, ahead, death_rates = past[year], mean(place.years_of(time)) - year, []
    for sex, name in enumerate(base.sexes):
        series = tuple((at, tuple(rates.death_rates[sex])) for at, rates in past.items())
        changes = _yearly_change(series, base.groups, name, base.rule)
        death_rates.append([m * math.exp(c * ahead) for m, c in zip(base.death_rates[sex], changes, strict=True)])
    tfr = _tfr({at: rates.tfr() for at, rates in past.items()}, year, ahead, any(year - 5 < at < year for at in past))
    return base.but(death_rates=death_rates, fertility=[f * tfr / base.tfr() for f in base.fertility])
