"""The errors for bad input and for a failed run, and a way to report many at once."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple, Self

if TYPE_CHECKING:
    from stablepop.notes import Note


class Mend(NamedTuple):
    """Keys that may settle a fault, and `when` they are the right ones. `whole` keys are a population's, no file's.

    If `conclusive` keys work, the figures have shown them right, and no later ones are offered. Keys that read the
    figures `as_given` need no asking if no others work, and that warning is given instead.
    """

    keys: Mapping[str, Any]
    when: str = ""
    whole: bool = False
    conclusive: bool = False
    as_given: "Note | None" = None


class InputError(ValueError):
    """Input that the user can mend. Each of `problems` names the file, the place and the mend."""

    mends: tuple[Mend, ...] = ()  # untried, and so not yet in the message: see mending.py
    otherwise = ""  # what to say if none of them works

    def __init__(self, *problems: str) -> None:
        self.problems = tuple(dict.fromkeys(problems))
        super().__init__("\n".join(self.problems))

    def offering(self, *mends: Mend, otherwise: str = "") -> Self:
        self.mends, self.otherwise = mends, otherwise
        return self

    def at(self, place: object) -> "InputError":
        error = InputError(*(f"{place}: {problem}" for problem in self.problems))
        return error.offering(*self.mends, otherwise=self.otherwise)


class ErrorInRows(InputError):
    """An error that knows all the `rows` that have it. `reason` words it for the nth of them."""

    def __init__(self, rows: Sequence[int], reason: Callable[[int], str]) -> None:
        super().__init__(reason(0))
        self.rows, self.reason = rows, reason

    def reasons(self) -> dict[int, str]:
        """The first for each row."""
        first = {row: which for which, row in reversed(list(enumerate(self.rows)))}
        return {row: self.reason(which) for row, which in first.items()}


class RefusedRows(ErrorInRows):
    """Its rows are population-cases, by their numbers in the scenario."""


class RefusedPlaces(ErrorInRows):
    """Its rows are places, by their keys in a source, and `years` has the year of each."""

    years: Sequence[int] = ()


class RunError(Exception):
    """A run failed for a reason other than bad input."""


class Problems:
    """Gathers input errors, so that one run reports them all."""

    def __init__(self) -> None:
        self.found: list[str] = []

    @contextmanager
    def collect(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.found.extend(error.problems)

    def raise_any(self) -> None:
        if self.found:
            raise InputError(*self.found)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise error.at(place) from None


def listing(items: Iterable[object], most: int = 16) -> str:
    """Items for a message, with the middle of a long list left out."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[: most - 2], "...", words[-1]]
    return ", ".join(words)
