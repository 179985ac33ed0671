"""The check after reading and a report's account of what was read, from docs/checks.md, for one table at a time."""

import math


def past_chance(observed, expected):
    """Return 1 or -1 if so many events are over 4 standard deviations above or below those expected, and else 0."""
    deviance = 2 * ((observed * math.log(observed / expected) if observed else 0) - observed + expected)
    if deviance <= 4**2:
        return 0
    return 1 if observed > expected else -1


def groups_with_too_many_deaths(groups, e0, limits):
    """Return the ages of those closed groups, each (age, deaths, exposure), that are over the stored limits."""
    level = min(range(len(limits["levels"])), key=lambda index: abs(limits["levels"][index] - e0))
    found = []
    for age, deaths, exposure in groups:
        margin = 2 - 0.7 * min(max(age - 40, 0), 30) / 30
        highest = margin * limits["death_rate"][1][level][limits["ages"].index(age)]
        if past_chance(deaths, highest * exposure) > 0:
            found.append(age)
    return found


def size_doubt(people, countrys):
    """Return what is said of so many people, in a year before 2026, beside their country's."""
    times = people / countrys
    if 1 / 1.7 <= times <= 1.7:
        return None
    for unit in (1e-6, 1e-4, 1e-3, 1e-2, 100, 1000, 1e6):
        if 1 / 1.7 < times / unit < 1.7:
            return "thousands" if unit == 1e-3 else "too_few" if unit < 1 else "too_many"
    return "counted_twice" if 2 / 1.25 < times < 2 * 1.25 else "size"


def what_was_read(rows):
    """Return the people, births, deaths and TFR of rows in five-year groups, which hold events or rates."""
    found = {"people": 0, "births": 0, "deaths": 0, "tfr": 0}
    for row in rows:
        found["people"] += row["count"]
        found["deaths"] += row["deaths"] if "deaths" in row else row["death_rate"] * row["count"]
        if row["sex"] == "female":
            births = row["births"] if "births" in row else row["fertility"] * row["count"]
            found["births"] += births
            found["tfr"] += 5 * births / row["count"] if births else 0
    return found
