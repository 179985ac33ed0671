"""What a table with a further dimension holds, worked out from the labels' known meanings."""

from collections import defaultdict


def whole(rows, parts):
    """Return the figure of each sex and age, from (sex, age, label, figure) rows and the labels that are parts."""
    sums = defaultdict(float)
    for sex, age, label, figure in rows:
        if label in parts:
            sums[sex, age] += figure
    return dict(sums)


def nearest_mid_year(dates):
    """Return the one of these dates that is the fewest days from 1 July of its year."""
    return min(dates, key=lambda day: abs((day - day.replace(month=7, day=1)).days))


def complete_expectancy(survivors):
    """Return life expectancy at the first of some single ages, with deaths in the middle of each year."""
    return sum(survivors[1:]) / survivors[0] + 0.5
