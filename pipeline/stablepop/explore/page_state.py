"""The page state: all that the user has chosen on the page, as the keys and texts in the page's address."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from stablepop.report.wording import Wording
from stablepop.scenario.amounts import number

_DECIMAL_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_LONGEST_QUOTE = 60  # characters of a refused text that its message repeats


@dataclass(frozen=True)
class PageProblem:
    """An error message. The page shows it beside a control that has one of `keys`, or else above the figures."""

    message: str
    keys: list[str]


@dataclass
class PageState:
    """The page state of one request, with the problems that are met while it is read.

    `texts` holds the text of each key that is set. `words` gives messages and labels in the page's language. A key
    whose text cannot be used counts as unset, and adds to `problems`.
    """

    texts: Mapping[str, str]
    words: Wording
    problems: list[PageProblem] = field(default_factory=list)

    def __getitem__(self, key: str) -> str:
        """Return the text of a key, or "" if it is unset."""
        return self.texts.get(key, "").strip()

    def refuse(self, key: str, reason: str, **blanks: object) -> None:
        """Record a problem with a key. `reason` names a message under `[explore]`, whose `blanks` are filled in."""
        message = self.words(f"explore.{reason}", text=self[key][:_LONGEST_QUOTE], **blanks)
        problem = PageProblem(message, [key])
        if problem not in self.problems:
            self.problems.append(problem)

    def number(self, key: str) -> float | None:
        """Return the number that a key is set to. Return None if it is unset, or is refused for not being a number."""
        text = self[key].replace("−", "-")
        if not text:
            return None
        try:
            return number(float(text) if _DECIMAL_NUMBER.fullmatch(text) else text)  # the text may be a fraction
        except ValueError:
            self.refuse(key, "not_a_number")
            return None
