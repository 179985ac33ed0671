"""Trying a refusal's mends, so that only those that work are offered."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from stablepop import limits
from stablepop.errors import InputError, Mend
from stablepop.notes import Note

T = TypeVar("T")
Keys = Mapping[str, Any]
Patch = Mapping[int | None, Keys]  # more keys for each file by its number, and under None for their population
_MOST_IN_A_ROW, _MOST_OFFERED = 5, 3
_PLAIN = re.compile(r"(?!(?i:true|false|null)$)(?:[^\W\d]|\d+-\d)[\w ./()-]*(?<! )")


def merged(keys: Keys, more: Keys) -> dict[str, Any]:
    """Keys such as `columns` keep the entries that they had."""
    both = {key: {**keys[key], **value} for key, value in more.items() if isinstance(keys.get(key), Mapping)}
    return {**keys, **more, **both}


def as_yaml(value: Any, quoted: bool = False) -> str:
    """On one line. Users' text stays text, and headers are always in quotes."""
    if isinstance(value, Mapping):
        pairs = (f"{as_yaml(key)}: {as_yaml(each, quoted or key == 'columns')}" for key, each in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(as_yaml(each, quoted) for each in value)}]"
    if not isinstance(value, str):
        return f"{value:.12g}"
    return value if _PLAIN.fullmatch(value) and not quoted else "'" + value.replace("'", "''") + "'"


def _size(keys: Any) -> int:
    return sum(1 + _size(each) for each in keys.values()) if isinstance(keys, Mapping) else 0


class Verdict(NamedTuple):
    """Whether a reading is too `doubtful` to be offered, and the further keys that may then make it sound."""

    doubtful: bool
    mends: tuple[Mend, ...] = ()


@dataclass
class Trials[T]:
    """`attempt` reads with a patch. `origins` are how each file's problems begin, and `written` its name in YAML.

    `judge` says whether a result is a success. `leftover` is the first other fault that a mend led to.
    """

    attempt: Callable[[Patch], T]
    origins: Sequence[str]
    written: Sequence[str]
    judge: Callable[[T, Patch], Verdict]
    left: int = limits.MEND_TRIALS
    leftover: str = ""
    _tried: dict[str, tuple[T, Verdict] | InputError] = field(default_factory=dict)

    def file_of(self, error: InputError) -> int | None:
        problem = error.problems[0]
        named = [i for i, each in enumerate(self.origins) if problem.startswith((f"{each}:", f"{each},"))]
        return max(named, key=lambda i: len(self.origins[i]), default=None)

    def _with(self, patch: Patch, error: InputError, mend: Mend) -> Patch:
        home = None if mend.whole else self.file_of(error)
        return {**patch, home: merged(patch.get(home, {}), mend.keys)}

    def _outcome(self, patch: Patch) -> tuple[T, Verdict] | InputError | None:
        """Return the result with its verdict, or the refusal; None if no trials are left for a new patch."""
        if (key := repr(patch)) not in self._tried and self.left > 0:
            self.left -= 1
            try:
                result = self.attempt(patch)
                self._tried[key] = result, self.judge(result, patch)
            except InputError as error:
                self._tried[key] = error
        return self._tried.get(key)

    def working(self, error: InputError, patch: Patch | None = None, depth: int = 0) -> Iterator[tuple[Patch, str, T]]:
        """For each of the error's mends that leads to a result, with any that it needs in turn: when it is right."""
        for mend in error.mends:
            longer = self._with(patch or {}, error, mend)
            undoes_another = patch and _size(longer) == _size(patch) and "sum_over" not in mend.keys
            if undoes_another or (outcome := self._outcome(longer)) is None:
                continue
            found = None
            if not isinstance(outcome, InputError):
                result, verdict = outcome
                further = InputError(*error.problems).offering(*verdict.mends)
                found = (
                    next(self.working(further, longer, depth + 1), None) if verdict.doubtful else (longer, "", result)
                )
            elif outcome.mends and depth < _MOST_IN_A_ROW:
                found = next(self.working(outcome, longer, depth + 1), None)
            else:
                self.leftover = self.leftover or outcome.problems[0]
            if found:
                whole, when, result = found
                yield whole, " and ".join(filter(None, (mend.when, when))), result
                if mend.conclusive:
                    return

    def as_given(self, error: InputError) -> tuple[Patch, Note] | None:
        """Return any keys that read the figures as given, with their warning, unless other keys work."""
        for mend in error.mends:
            plain = self._with({}, error, mend)
            if mend.as_given and all(patch == plain for patch, _, _ in self.working(error)):
                return plain, mend.as_given
        return None

    def _worded(self, patch: Patch) -> str:
        pieces = []
        for home, keys in patch.items():
            if home is None or len(self.written) == 1:
                pieces += [as_yaml({key: value})[1:-1] for key, value in keys.items()]
            else:
                pieces.append(as_yaml({"path": self.written[home], **keys}))
        return " and ".join(f"`{piece}`" for piece in pieces)

    def explained(self, error: InputError) -> InputError:
        """The error, ending with the mends that work."""
        offers: list[str] = []
        in_files = False
        for patch, when, _ in self.working(error):
            offers.append(f"{self._worded(patch)} {when}".strip())
            in_files |= len(self.written) > 1 and set(patch) != {None}
            if len(offers) == _MOST_OFFERED:
                break
        if offers:
            advice = f"{'Write' if in_files else 'Add'} {' or '.join(offers)}."
        else:
            advice = error.otherwise
            if not advice and not self.leftover and error.mends:
                keys = " or ".join(dict.fromkeys(f"`{key}`" for mend in error.mends for key in mend.keys))
                advice = (
                    f"{keys} would settle that, but the result is then unlike any real population. Check the units."
                )
            advice += f" With that settled, it is still refused: {self.leftover}" * bool(self.leftover and not advice)
        return InputError(f"{error.problems[0]} {advice.strip()}".strip(), *error.problems[1:])
