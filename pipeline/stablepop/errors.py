"""The errors for bad input and for a failed run, and a way to report many at once."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple, Self

if TYPE_CHECKING:
    from stablepop.notes import Note  # not at run time, since it would load NumPy


class SuggestedFix(NamedTuple):
    """A suggested fix for an input error. It is tried before it is offered to the user.

    - `keys` are the scenario keys to add, with their values.
    - `when` tells the user when this is the right fix, like "if it is the total".
    - `whole` is true if the keys belong to the whole population, and false if to the file that has the error.
    - `conclusive` is true if the fix can only work when it is right. If it works, no later fix is offered.
    - `as_given` is a warning, for a fix that takes the figures at face value. If no other fix works, this one is
      applied without asking, and the user gets the warning in place of the error.
    """

    keys: Mapping[str, Any]
    when: str = ""
    whole: bool = False
    conclusive: bool = False
    as_given: Note | None = None


class InputError(ValueError):
    """Bad input that the user can correct. Each of `problems` names the file, the place in it and the fix."""

    suggested_fixes: tuple[
        SuggestedFix, ...
    ] = ()  # suggested fixes that have not been tried, and so are not yet in the message
    otherwise = ""  # the advice to give if none of them works

    def __init__(self, *problems: str) -> None:
        self.problems = tuple(dict.fromkeys(problems))
        super().__init__("\n".join(self.problems))

    def offering(self, *fixes: SuggestedFix, otherwise: str = "") -> Self:
        """Attach suggested fixes, and the advice to give if none works. Return this same error."""
        self.suggested_fixes = fixes
        self.otherwise = otherwise
        return self

    def at(self, place: object) -> InputError:
        """Return a new error with `place` in front of each problem, and with the same suggested fixes."""
        error = InputError(*(f"{place}: {problem}" for problem in self.problems))
        return error.offering(*self.suggested_fixes, otherwise=self.otherwise)


class ErrorInRows(InputError):
    """An input error that lists all the rows that have it, so that they can be reported or skipped together.

    `reason(i)` returns the message for `rows[i]`. The error's own message is that of the first row.
    """

    def __init__(self, rows: Sequence[int], reason: Callable[[int], str]) -> None:
        super().__init__(reason(0))
        self.rows = rows
        self.reason = reason

    def reasons(self) -> dict[int, str]:
        """Return the message for each row. A row that is listed more than once gets its first message."""
        first_position = {}
        for position, row in reversed(list(enumerate(self.rows))):
            first_position[row] = position
        return {row: self.reason(position) for row, position in first_position.items()}


class RefusedRows(ErrorInRows):
    """An error in some population-cases. `rows` holds their numbers in the scenario."""


class RefusedPlaces(ErrorInRows):
    """An error in some places of a source. `rows` holds their keys in the source, and `years` the year of each."""

    years: Sequence[int] = ()


class RunError(Exception):
    """A run failed for a reason other than bad input."""


class Problems:
    """A collector of input errors, so that one run reports them all. `messages` holds their messages so far."""

    def __init__(self) -> None:
        self.messages: list[str] = []

    @contextmanager
    def collect(self) -> Iterator[None]:
        """Record any input error that the block raises, and carry on after the block."""
        try:
            yield
        except InputError as error:
            self.messages.extend(error.problems)

    def raise_any(self) -> None:
        """Raise one `InputError` with all the recorded messages, if there are any."""
        if self.messages:
            raise InputError(*self.messages)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of any input error that the block raises."""
    try:
        yield
    except InputError as error:
        raise error.at(place) from None


def listing(items: Iterable[object], most: int = 16) -> str:
    """Join items with commas for a message. If there are more than `most`, "..." stands for some before the last."""
    texts = [str(item) for item in items]
    if len(texts) > most:
        texts = [*texts[: most - 2], "...", texts[-1]]
    return ", ".join(texts)
