"""Trying the fixes that an input error suggests, so that the user is offered only those that work.

A suggested fix is a few scenario keys, such as `per: {death_rate: 1000}`. The input is read again with them. If that
raises another error with suggestions of its own, those are tried on top.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from stablepop import limits
from stablepop.errors import InputError, SuggestedFix
from stablepop.notes import Note

type Keys = Mapping[str, Any]
# Keys to add to a population: for each of its files by the file's number, and under None for the population itself.
type Patch = Mapping[int | None, Keys]

_MOST_CHAINED_FIXES = 5
_MOST_OFFERS = 3
_NEEDS_NO_QUOTES = re.compile(r"(?!(?i:true|false|null)$)(?:[^\W\d]|\d+-\d)[\w ./()-]*(?<! )")


def merge_keys(keys: Keys, more: Keys) -> dict[str, Any]:
    """Return `keys` with `more` added. A key that holds a mapping, such as `columns`, keeps its other entries."""
    combined = dict(keys)
    for key, value in more.items():
        combined[key] = {**keys[key], **value} if isinstance(keys.get(key), Mapping) else value
    return combined


def as_yaml(value: Any, quoted: bool = False) -> str:
    """Return a value as one line of YAML that the user can paste.

    Text is quoted where YAML could misread it, and always if `quoted` is set or it is a header under `columns`.
    """
    if isinstance(value, Mapping):
        pairs = (f"{as_yaml(key)}: {as_yaml(item, quoted or key == 'columns')}" for key, item in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(as_yaml(item, quoted) for item in value)}]"
    if not isinstance(value, str):
        return f"{value:.12g}"
    if _NEEDS_NO_QUOTES.fullmatch(value) and not quoted:
        return value
    return "'" + value.replace("'", "''") + "'"


def _count_keys(keys: Any) -> int:
    """Return the number of keys in a mapping and in all the mappings inside it."""
    if not isinstance(keys, Mapping):
        return 0
    return sum(1 + _count_keys(value) for value in keys.values())


class Verdict(NamedTuple):
    """The judgement on input that was read without error.

    `implausible` is true if the result is too unlikely to offer. `fixes` are further ones that may make it plausible.
    """

    implausible: bool
    fixes: tuple[SuggestedFix, ...] = ()


class WorkingFix[T](NamedTuple):
    """Keys that give a plausible `result`. `when` tells the user when they are right, like "if it is the total"."""

    patch: Patch
    when: str
    result: T


class _JudgedResult[T](NamedTuple):
    """What reading with a patch gave, and the verdict on it."""

    result: T
    verdict: Verdict


@dataclass
class FixTrials[T]:
    """Tries suggested fixes on one population's input, reading it at most `limits.MEND_TRIALS` times.

    - `attempt` reads the input with a patch, and returns the result or raises an input error.
    - `origins` has, for each file, the text that its errors begin with.
    - `written_paths` has each file's path as the scenario writes it.
    - `judge` says whether a result is plausible.
    """

    attempt: Callable[[Patch], T]
    origins: Sequence[str]
    written_paths: Sequence[str]
    judge: Callable[[T, Patch], Verdict]
    _attempts_left: int = limits.FIX_TRIALS
    _next_problem: str = ""  # the first error that a fix led to, and that no further fix could be tried for
    _outcomes: dict[str, _JudgedResult[T] | InputError] = field(default_factory=dict)

    def _file_at_fault(self, error: InputError) -> int | None:
        """Return the number of the file that an error begins with, or None if it names none."""
        problem = error.problems[0]
        numbers = [
            number for number, origin in enumerate(self.origins) if problem.startswith((f"{origin}:", f"{origin},"))
        ]
        return max(numbers, key=lambda number: len(self.origins[number]), default=None)

    def _with_fix(self, patch: Patch, error: InputError, fix: SuggestedFix) -> Patch:
        """Return the patch with a fix's keys added to the file at fault, or to the whole population."""
        file_number = None if fix.whole else self._file_at_fault(error)
        return {**patch, file_number: merge_keys(patch.get(file_number, {}), fix.keys)}

    def _outcome(self, patch: Patch) -> _JudgedResult[T] | InputError | None:
        """Return what reading with a patch gives or raises. Return None for a new patch if no attempts are left."""
        key = repr(patch)
        if key not in self._outcomes and self._attempts_left > 0:
            self._attempts_left -= 1
            try:
                result = self.attempt(patch)
                self._outcomes[key] = _JudgedResult(result, self.judge(result, patch))
            except InputError as error:
                self._outcomes[key] = error
        return self._outcomes.get(key)

    def working(self, error: InputError) -> Iterator[WorkingFix[T]]:
        """Yield each of the error's suggested fixes that works, together with any further fixes that it needs."""
        return self._working_after({}, error, depth=0)

    def _working_after(self, earlier: Patch, error: InputError, depth: int) -> Iterator[WorkingFix[T]]:
        """Yield the fixes that work for an error which remains after a chain of `depth` fixes, the `earlier` patch."""
        for fix in error.suggested_fixes:
            patch = self._with_fix(earlier, error, fix)
            # A fix that adds no key overwrites an earlier one. Only `sum_over` may, since it extends its own list.
            if earlier and _count_keys(patch) == _count_keys(earlier) and "sum_over" not in fix.keys:
                continue
            completed = self._completed(patch, error, depth)
            if completed is None:
                continue
            conditions = filter(None, (fix.when, completed.when))
            yield completed._replace(when=" and ".join(conditions))
            if fix.conclusive:
                return

    def _completed(self, patch: Patch, error: InputError, depth: int) -> WorkingFix[T] | None:
        """Return the patch if it works, or else with the first further fixes that make it work, or else None."""
        outcome = self._outcome(patch)
        if outcome is None:
            return None
        if isinstance(outcome, InputError):
            if not outcome.suggested_fixes or depth >= _MOST_CHAINED_FIXES:
                self._next_problem = self._next_problem or outcome.problems[0]
                return None
            remaining = outcome
        elif outcome.verdict.implausible:
            remaining = InputError(*error.problems).offering(*outcome.verdict.fixes)
        else:
            return WorkingFix(patch, "", outcome.result)
        return next(self._working_after(patch, remaining, depth + 1), None)

    def as_given(self, error: InputError) -> tuple[Patch, Note] | None:
        """Return the fix that takes the figures at face value, and its warning, if there is one and no other works."""
        for fix in error.suggested_fixes:
            patch = self._with_fix({}, error, fix)
            if fix.as_given and all(working.patch == patch for working in self.working(error)):
                return patch, fix.as_given
        return None

    def _patch_as_text(self, patch: Patch) -> str:
        """Return a patch as the YAML that the user should write. Among several files, it names the file."""
        pieces = []
        for file_number, keys in patch.items():
            if file_number is None or len(self.written_paths) == 1:
                pieces += [as_yaml({key: value})[1:-1] for key, value in keys.items()]  # without the braces
            else:
                pieces.append(as_yaml({"path": self.written_paths[file_number], **keys}))
        return " and ".join(f"`{piece}`" for piece in pieces)

    def _advice_without_a_fix(self, error: InputError) -> str:
        """Return what to tell the user when none of the error's suggested fixes works."""
        if error.otherwise:
            return error.otherwise
        if self._next_problem:
            return f"With that settled, it is still refused: {self._next_problem}"
        if not error.suggested_fixes:
            return ""
        keys = " or ".join(dict.fromkeys(f"`{key}`" for fix in error.suggested_fixes for key in fix.keys))
        return f"{keys} would settle that, but the result is then unlike any real population. Check the units."

    def explained(self, error: InputError) -> InputError:
        """Return the error with advice at the end of its first problem: the first few fixes that work, if any do."""
        offers: list[str] = []
        names_a_file = False
        for fix in self.working(error):
            offers.append(f"{self._patch_as_text(fix.patch)} {fix.when}".strip())
            names_a_file |= len(self.written_paths) > 1 and set(fix.patch) != {None}
            if len(offers) == _MOST_OFFERS:
                break
        verb = "Write" if names_a_file else "Add"
        advice = f"{verb} {' or '.join(offers)}." if offers else self._advice_without_a_fix(error)
        return InputError(f"{error.problems[0]} {advice.strip()}".strip(), *error.problems[1:])
