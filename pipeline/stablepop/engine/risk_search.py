"""Finding the value that keeps a simulated risk at or under its target."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.roots import walk_outward
from stablepop.engine.solving import LEVEL_STRIDES, SearchSpace

_DIGITS = 3  # the runs tell no more than this, and a value is given just as it was tried
_MOST_HALVINGS = 40


class SafeValue(NamedTuple):
    """The safe value that changes least, or NaN if none is safe. `is_at_edge` says that a value beside it is unsafe."""

    value: float
    is_at_edge: bool


class RiskSearch:
    """The search for one row of a `space`. A value is safe if its risk is at most the `target`.

    `risk_at` gives NaN for a value that is impossible. It uses the same random draws for every value, so the risk moves
    in steps, and never by noise. Values are rounded to three digits, or to a tenth if they are times.
    """

    def __init__(
        self, risk_at: Callable[[float], float], target: float, space: SearchSpace, row: int, is_time: bool
    ) -> None:
        self._risk_at = risk_at
        self._target = target
        self._is_time = is_time
        self._lowest = space.lowest[row, None]
        self._highest = space.highest[row, None]
        self._no_change = float(space.stand_in[row])
        self._risks: dict[float, float] = {}
        first, *inner, last = space.trials[row]
        self.trials = [first, *map(self._rounded, inner), last]

    @property
    def risks_met(self) -> list[float]:
        """The risk at each possible value that has been tried."""
        return [risk for risk in self._risks.values() if not np.isnan(risk)]

    def run(self) -> SafeValue:
        """Look among the first trials, and then further out if the edge between safe and unsafe is not among them."""
        safe_value = self._among_trials()
        if safe_value.is_at_edge:
            return safe_value
        self._widen()
        return self._among_trials()

    def _risk(self, value: float) -> float:
        if value not in self._risks:
            self._risks[value] = self._risk_at(value)
        return self._risks[value]

    def _is_safe(self, value: float) -> bool:
        return self._risk(value) <= self._target

    def _is_possible(self, value: float) -> bool:
        return not np.isnan(self._risk(value))

    def _rounded(self, value: float) -> float:
        return round(value, 1) if self._is_time else float(f"{value:.{_DIGITS}g}")

    def _middle(self, one_end: float, other_end: float) -> float | None:
        """Return the rounded middle of two values, or None if rounding leaves no value between them."""
        middle = self._rounded((one_end + other_end) / 2)
        return middle if min(one_end, other_end) < middle < max(one_end, other_end) else None

    def _last_safe(self, safe: float, unsafe: float) -> float:
        for _ in range(_MOST_HALVINGS):
            middle = self._middle(safe, unsafe)
            if middle is None:
                break
            if self._is_safe(middle):
                safe = middle
            else:
                unsafe = middle
        return safe

    def _last_possible(self, possible: float, impossible: float) -> float:
        while (middle := self._middle(possible, impossible)) is not None:
            if self._is_possible(middle):
                possible = middle
            else:
                impossible = middle
            if abs(possible - impossible) < 1e-9:
                break
        return possible

    def _among_trials(self) -> SafeValue:
        """Go through the trials from the nearest outward, until one differs in safety from no change."""
        safe_unchanged = self._is_safe(self._no_change)
        last_on_side = {"above": self._no_change, "below": self._no_change}
        for trial in sorted(self.trials, key=lambda value: abs(value - self._no_change)):
            side = "above" if trial > self._no_change else "below"
            inner = last_on_side[side]
            if not safe_unchanged and not self._is_possible(trial) and self._is_possible(inner):
                trial = self._last_possible(inner, trial)
            if self._is_possible(trial) and self._is_safe(trial) != safe_unchanged:
                edge = self._last_safe(inner, trial) if safe_unchanged else self._last_safe(trial, inner)
                return SafeValue(edge, is_at_edge=True)
            last_on_side[side] = trial
        return SafeValue(self._no_change if safe_unchanged else np.nan, is_at_edge=False)

    def _widen(self) -> None:
        """Add trials beyond each end of the range, for as long as the risk still moves toward its target.

        A risk is often 100% all over the first range, so an unsafe one is given some strides before it must move.
        """

        def excess_risk(values: Array, rows: Array) -> Array:
            return np.array([self._risk(self._rounded(values[0])) - self._target])

        rising = np.array([self.trials])
        level_strides = 0 if self._is_safe(self._no_change) else LEVEL_STRIDES
        for outward, limit in ((rising, self._highest), (rising[:, ::-1], self._lowest)):
            behind, reached = walk_outward(excess_risk, outward, limit, np.zeros(1, int), level_strides)
            if reached[0] != outward[0, -1]:
                self.trials = sorted({*self.trials, self._rounded(behind[0]), self._rounded(reached[0])})
