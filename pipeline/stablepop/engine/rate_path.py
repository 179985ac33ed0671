"""The rates of a projection through time."""

from collections.abc import Callable, Iterator, Sequence

_STRETCHES_KEPT = 2  # a step needs its own rates and those of the next step


class RatePath[R]:
    """The rates in each of `length` steps. The last hold for ever, so rates that never change are a path of length 1.

    Rates are computed when they are first asked for, `steps_at_once` steps at a time, by a function that takes a range
    of steps. Only the latest are kept, so that memory does not grow with the horizon.
    """

    def __init__(self, length: int, compute: Callable[[range], Sequence[R]], steps_at_once: int = 1) -> None:
        self.length = length
        self._compute = compute
        self._steps_at_once = steps_at_once
        self._stretches: dict[int, Sequence[R]] = {}  # by their first step, with the oldest first

    @classmethod
    def constant(cls, rates: R) -> RatePath[R]:
        """Return the path on which these rates hold in every step."""
        return cls(1, lambda steps: [rates])

    @classmethod
    def step_by_step(cls, length: int, rates_in: Callable[[int], R]) -> RatePath[R]:
        """Return the path whose rates a function gives, for one step at a time."""
        return cls(length, lambda steps: [rates_in(step) for step in steps])

    def at(self, step: int) -> R:
        """Return the rates of a step, counted from 0."""
        step = min(step, self.length - 1)
        first = step - step % self._steps_at_once
        if first not in self._stretches:
            if len(self._stretches) == _STRETCHES_KEPT:
                del self._stretches[next(iter(self._stretches))]
            self._stretches[first] = self._compute(range(first, min(first + self._steps_at_once, self.length)))
        return self._stretches[first][step - first]

    def __iter__(self) -> Iterator[R]:
        return map(self.at, range(self.length))
