"""Finding the age groups inside longer labels, in any language, from what the labels of one column or row share.

In "0～4歳, 5～9歳, ..., 85歳以上" most labels are worded alike, and their numbers run as ages do. A label that is
worded otherwise is understood from its place among them: 85 follows the last group, so it is the open one.
"""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from stablepop.names import fold, unaccented
from stablepop.sheets.headers import parse_header, quantity_mentioned
from stablepop.sheets.labels import AND_OVER, OLDEST, UNDER, UNITS, AgeSpan, age_label, age_start, month_mentioned

_LONGEST_LABEL, _MOST_LABELS = 200, 2000
_ALIKE = 3  # labels with one wording, for that wording to be the usual one
_FIRST_MOTHERS, _LAST_MOTHERS = (10, 20), 40
_ABRIDGED = 5  # single ages under this may stand among wider groups
_FEW_REACH = 100  # past this age, a file may leave out the ages that nobody has
_NUMBER = r"(?<!\d)(?<!\d[.,])\d{1,3}(?![.,]?\d)"
_UNIT = rf"(?: ?{UNITS})*"
_AGE_WORD = re.compile(r"(?i)(?<![a-z])age[ds]?(?![a-z])")
# The surest form first.
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"(?P<start>{_NUMBER}) ?- ?(?P<last>{_NUMBER})(?! ?-\d){_UNIT}",
        rf"(?P<start>{_NUMBER}){_UNIT} ?(?P<open>{AND_OVER})(?![a-z]){_UNIT}",
        rf"(?<![a-z])(?P<under>{UNDER}|lt){_UNIT} ?(?P<start>{_NUMBER}){_UNIT}",
        rf"(?P<start>{_NUMBER})[^\d:;,(\[]{{1,14}}(?P<last>{_NUMBER}){_UNIT}",
        rf"\bage[ds]?:? ?(?P<start>{_NUMBER}){_UNIT}",
        rf"(?P<start>{_NUMBER}){_UNIT}(?=\D*$)",
    )
]


class WordedAge(NamedTuple):
    """An age group written plainly, and what else its label says, such as a sex or what is counted."""

    label: str
    rest: str


def _age_inside(text: str, whole_ages: bool) -> WordedAge | None:
    """Return the age group that one label seems to hold, and the label without it."""
    text = re.sub("[‐-―−~〜]", "-", unaccented(unicodedata.normalize("NFKC", text)))
    if whole_ages:
        text = re.sub(r"(?<=\d)[_.](?=\d)", "-", text)  # as in F_0_4 and X0.4
    text = re.sub(r"[_.](?=\d)|_", " ", text)
    for form in _FORMS:
        for match in reversed(list(form.finditer(text))):
            parts = match.groupdict()
            start, last = int(parts["start"]), int(parts.get("last") or parts["start"])
            if not start <= last <= OLDEST:
                continue
            label = f"{start}-{last}" if parts.get("last") else f"{start}+" if parts.get("open") else str(start)
            before = re.sub(r"(?i)\b(age[ds]?|age group):? *$", "", text[: match.start()])
            rest = " ".join(f"{before} {text[match.end() :]}".split()).replace(" ,", ",").strip(" ,:;-.")
            return WordedAge(f"under {start}" if parts.get("under") else label, rest)
    return None


def _by_place(label: str, others: Sequence[AgeSpan]) -> str | None:
    """Return the group that an oddly worded label must be, given the groups of the others; None if that is unsure."""
    starts = {start for start, _ in others}
    ends = [start + 1 if math.isnan(end) else end for start, end in others]
    if not label.isdecimal():
        first, last = age_start(label), int(re.findall(r"\d+", label)[-1])
        return (
            label
            if all(end <= first + 1 or start >= last for (start, _), end in zip(others, ends, strict=True))
            else None
        )
    age, are_groups = int(label), any(start + 1 < end < math.inf for (start, _), end in zip(others, ends, strict=True))
    if age > 0 and age == min(starts):
        return f"under {age}"
    if age > 1 and age + 1 == min(starts) and are_groups:
        return f"under {age + 1}"
    if age > max(starts) and age >= _LAST_MOTHERS:
        return f"{age + 1 if age + 1 == max(ends) and (age % 5 or not are_groups) else age}+"
    is_free = age not in starts and not are_groups
    return label if is_free or age < _ABRIDGED else None


def look_like_age_starts(starts: Collection[float], human: bool) -> bool:
    """Say whether groups that start at these numbers follow each other as ages do, from birth or from motherhood."""
    ordered = sorted(start for start in starts if start <= _FEW_REACH) or [OLDEST]
    steps = {later - start for start, later in pairwise(ordered)}
    regular = steps == {1} or (steps <= {1, 4, 5, 10} and all(start % 5 == 0 or start == 1 for start in ordered))
    return regular and (ordered[0] == 0 or (human and _FIRST_MOTHERS[0] <= ordered[0] <= _FIRST_MOTHERS[1]))


def _says_something(rest: str) -> bool:
    header = parse_header((rest,))
    is_letter_of_sex = rest.upper() in ("F", "M", "H", "T")
    names_a_quantity = header.role not in (None, "age", "year", "population", "code", "unit", "measure")
    return bool(is_letter_of_sex or header.sex or names_a_quantity or quantity_mentioned(rest))


def _usual_rest(rest: str, usual: Sequence[str]) -> str:
    """Return the usual wording that an odd one is closest to."""
    return max(usual, key=lambda each: (set(fold(each).split()) <= set(fold(rest).split()), each in rest, len(each)))


def _worded_like_the_ends(
    found: Mapping[str, WordedAge], ages: Mapping[str, WordedAge], usual: Sequence[str]
) -> dict[str, WordedAge]:
    """Return the subtotals among the labels not yet placed, which are worded as the open group is."""
    common = set(fold(" ".join(usual)).split())

    def own_words(text: str) -> frozenset[str]:
        return frozenset(fold(found[text].rest).split()) - common

    open_groups = {own_words(text): age for text, age in ages.items() if age.label.endswith("+") and own_words(text)}
    return {
        text: WordedAge(f"{age.label}+", open_groups[own_words(text)].rest)
        for text, age in found.items()
        if text not in ages and age.label.isdecimal() and own_words(text) in open_groups
    }


def worded_ages(texts: Collection[str], plain: Iterable[AgeSpan], human: bool, named: bool) -> dict[str, WordedAge]:
    """Return the age groups in those `texts` of one column or row that are not plain ages.

    `plain` has the groups of its other cells. Unless the column is `named` as that of the ages, nothing is returned
    for labels that do not run as ages do.
    """
    texts = [text for text in texts if len(text) <= _LONGEST_LABEL and not month_mentioned(text)]
    if len(texts) > _MOST_LABELS:
        return {}
    found = {text: age for text in texts if (age := _age_inside(text, human))}
    uses = Counter(age.rest for age in found.values())
    usual = [rest for rest, count in uses.items() if count >= _ALIKE or (named and not human)]
    ages = {text: age for text, age in found.items() if age.rest in usual}
    spans = [*plain, *(span for age in ages.values() if (span := age_label(age.label)))]
    starts = {start for start, _ in spans}
    if len(starts) < (1 if named else _ALIKE):
        return {}
    are_groups = sum(math.isfinite(end) for _, end in spans) > 1 or any(map(_AGE_WORD.search, ages))
    from_youth = min(starts) <= _FIRST_MOTHERS[1] and max(starts) >= _FIRST_MOTHERS[0]
    if not (
        named or (are_groups and from_youth) or (look_like_age_starts(starts, human) and max(starts) >= _LAST_MOTHERS)
    ):
        return {}
    for text, age in found.items():
        if text not in ages and (label := _by_place(age.label, spans)):
            ages[text] = WordedAge(label, _usual_rest(age.rest, usual) if usual else "")
    ages |= _worded_like_the_ends(found, ages, usual)
    tell_rows_apart = len({age.label for age in ages.values()}) < len(ages)
    kept = {rest for rest in usual if tell_rows_apart or _says_something(rest)}
    return {text: age if age.rest in kept else WordedAge(age.label, "") for text, age in ages.items()}
