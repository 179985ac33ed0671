"""Arithmetic that every model needs. A matrix is a dict from (row, column) to its entry."""

import copy
import math

import numpy as np


class Impossible(Exception):
    """The scenario should be refused."""


def bisect(function, low, high):
    """After a few halvings, each cut is where the line between the ends crosses zero: the Illinois method."""
    at_low, at_high, moved = function(low), function(high), None
    if (at_low > 0) == (at_high > 0):
        raise Impossible("no root")
    precision, middle = abs(high - low) * 2**-52, math.inf
    for cut in range(200):
        part = 0.5 if cut < 4 or math.isinf(at_low - at_high) else at_low / (at_low - at_high)
        last, middle = middle, low + (high - low) * part
        if abs(middle - last) <= precision or not (found := function(middle)):
            break
        if (found > 0) == (at_high > 0):
            high, at_high, at_low, moved = middle, found, at_low / (2 if moved == "high" else 1), "high"
        else:
            low, at_low, at_high, moved = middle, found, at_high / (2 if moved == "low" else 1), "low"
    return middle


def mean(values):
    values = list(values)
    return sum(values) / len(values)


def dot(one, other):
    return sum(a * b for a, b in zip(one, other, strict=True))


def total(by_sex):
    return sum(sum(counts) for counts in by_sex)


def shares(by_sex):
    everyone = total(by_sex)
    return [[count / everyone for count in counts] for counts in by_sex]


def distance(one, other):
    return (
        sum(abs(a - b) for mine, theirs in zip(one, other, strict=True) for a, b in zip(mine, theirs, strict=True)) / 2
    )


def mixed(before, after, weight):
    """Of two numbers, or of nested lists of them."""
    if isinstance(before, list):
        return [mixed(a, b, weight) for a, b in zip(before, after, strict=True)]
    return (1 - weight) * before + weight * after


def interpolated(points, time):
    """Linear between the points of a dict, and level outside them."""
    times = sorted(points)
    for earlier, later in zip(times, times[1:], strict=False):  # noqa: RUF007
        if earlier <= time < later:
            return mixed(points[earlier], points[later], (time - earlier) / (later - earlier))
    return points[times[0] if time < times[0] else times[-1]]


class Rates:
    """`VARYING` names the attributes that changes act on."""

    VARYING = ()
    stages = None

    def but(self, **attributes):
        other = copy.copy(self)
        vars(other).update(attributes)
        return other

    def arrivals(self, counts, survivors):
        return []

    def towards(self, other, weight):
        return self.but(**{name: mixed(getattr(self, name), getattr(other, name), weight) for name in self.VARYING})


def dense(matrix, size):
    return np.array([[matrix.get((row, column), 0.0) for column in range(size)] for row in range(size)])


def applied(matrix, vector):
    result = [0.0] * len(vector)
    for (row, column), entry in matrix.items():
        result[row] += entry * vector[column]
    return result


class Eigen:
    def __init__(self, matrix, size):
        self.matrix = matrix
        self.value, right, self.second = self._dominant(dense(matrix, size))
        left = self._dominant(dense(matrix, size).T)[1]
        self.right, self.left = [each / sum(right) for each in right], [each / left[0] for each in left]
        self.overlap = dot(self.left, self.right)

    @staticmethod
    def _dominant(entries):
        roots, vectors = np.linalg.eig(entries)
        first = max(range(len(roots)), key=lambda index: roots[index].real)
        others = [root for index, root in enumerate(roots) if index != first]
        return float(roots[first].real), [float(each.real) for each in vectors[:, first]], complex(max(others, key=abs))

    def sensitivity(self, row, column):
        return self.left[row] * self.right[column] / self.overlap

    def slope(self, matrix_at, value):
        """∂λ/∂rate, where `matrix_at` gives the matrix at any value of that rate."""
        above, below = matrix_at(value * (1 + 1e-6)), matrix_at(value * (1 - 1e-6))
        return sum((above[place] - below[place]) * self.sensitivity(*place) for place in above) / (2e-6 * value)


def generation_times(maternity, r):
    """From (age, daughters) pairs."""
    nrr = sum(daughters for _, daughters in maternity)
    cohort = sum(age * daughters for age, daughters in maternity) / nrr
    return {
        "nrr": nrr,
        "generation_time": sum(age * daughters * math.exp(-r * age) for age, daughters in maternity),
        "generation_time_nrr": math.log(nrr) / r if abs(r) > 1e-9 else cohort,
        "generation_time_cohort": cohort,
    }


def with_one(values, index, value):
    return [value if position == index else each for position, each in enumerate(values)]
