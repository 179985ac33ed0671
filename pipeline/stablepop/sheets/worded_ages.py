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
from stablepop.sheets.labels import (
    AGE_FILLER,
    AND_OVER,
    OLDEST,
    UNDER,
    AgeBounds,
    age_label,
    age_start,
    month_mentioned,
)

_LONGEST_LABEL = 200
_MOST_LABELS = 2000
_FEWEST_ALIKE = 3  # labels with one wording, for that wording to be a usual one
# A table of mothers starts between the first two of these ages, and reaches at least the third.
_EARLIEST_FIRST_MOTHERS = 10
_LATEST_FIRST_MOTHERS = 20
_EARLIEST_LAST_MOTHERS = 40
_END_OF_EARLY_CHILDHOOD = 5  # single ages under this may stand among wider groups
_RARE_AGE = 100  # past this age, a file may leave out the ages that nobody has
_NUMBER = r"(?<!\d)(?<!\d[.,])\d{1,3}(?![.,]?\d)"
_FILLERS = rf"(?: ?{AGE_FILLER})*"
_AGE_WORD = re.compile(r"(?i)(?<![a-z])age[ds]?(?![a-z])")
# The surest pattern comes first.
_AGE_PATTERNS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?P<start>{_NUMBER}) ?- ?(?P<last>{_NUMBER})(?! ?-\d){_FILLERS}",  # 5-9
        rf"(?P<start>{_NUMBER}){_FILLERS} ?(?P<open>{AND_OVER})(?![a-z]){_FILLERS}",  # 85 and over
        rf"(?<![a-z])(?P<under>{UNDER}|lt){_FILLERS} ?(?P<start>{_NUMBER}){_FILLERS}",  # under 5
        rf"(?P<start>{_NUMBER})[^\d:;,(\[]{{1,14}}(?P<last>{_NUMBER}){_FILLERS}",  # 5, any short word, 9
        rf"\bage[ds]?:? ?(?P<start>{_NUMBER}){_FILLERS}",  # age 5
        rf"(?P<start>{_NUMBER}){_FILLERS}(?=\D*$)",  # the last number in the label
    )
]


class WordedAge(NamedTuple):
    """An age group as a plain `label`, and the `other_words` around it, which may give a sex or what is counted."""

    label: str
    other_words: str


def _age_inside(text: str, whole_ages: bool) -> WordedAge | None:
    """Return the age group that one label seems to hold, and the label without it."""
    text = re.sub("[‐-―−~〜]", "-", unaccented(unicodedata.normalize("NFKC", text)))
    if whole_ages:
        text = re.sub(r"(?<=\d)[_.](?=\d)", "-", text)  # as in F_0_4 and X0.4
    text = re.sub(r"[_.](?=\d)|_", " ", text)
    for pattern in _AGE_PATTERNS:
        for match in reversed(list(pattern.finditer(text))):
            parts = match.groupdict()
            start = int(parts["start"])
            last = int(parts.get("last") or start)
            if not start <= last <= OLDEST:
                continue
            if parts.get("under"):
                label = f"under {start}"
            elif parts.get("last"):
                label = f"{start}-{last}"
            else:
                label = f"{start}+" if parts.get("open") else str(start)
            before = re.sub(r"(?i)\b(age[ds]?|age group):? *$", "", text[: match.start()])
            other_words = " ".join(f"{before} {text[match.end() :]}".split())
            return WordedAge(label, other_words.replace(" ,", ",").strip(" ,:;-."))
    return None


def _group_by_position(label: str, others: Sequence[AgeBounds]) -> str | None:
    """Return the group that an oddly worded label must be, given the groups of the others; None if that is unsure."""
    others = [AgeBounds(start, start + 1 if math.isnan(end) else end) for start, end in others]
    if not label.isdecimal():  # it gives its own bounds, and need only fit between the others
        first = age_start(label)
        last = int(re.findall(r"\d+", label)[-1])
        return label if all(end <= first + 1 or start >= last for start, end in others) else None
    age = int(label)
    starts = {span.start for span in others}
    are_groups = any(start + 1 < end < math.inf for start, end in others)
    if age > 0 and age == min(starts):
        return f"under {age}"
    if age > 1 and age + 1 == min(starts) and are_groups:
        return f"under {age + 1}"
    if age > max(starts) and age >= _EARLIEST_LAST_MOTHERS:
        # After 80-84, a label with 84 in it says "over 84".
        means_over = age + 1 == max(span.end for span in others) and (age % 5 or not are_groups)
        return f"{age + 1 if means_over else age}+"
    fills_a_gap = age not in starts and not are_groups
    return label if fills_a_gap or age < _END_OF_EARLY_CHILDHOOD else None


def look_like_age_starts(starts: Collection[float], human: bool) -> bool:
    """Say whether groups that start at these numbers follow each other as ages do, from birth or from motherhood."""
    ordered = sorted(start for start in starts if start <= _RARE_AGE) or [OLDEST]
    steps = {later - start for start, later in pairwise(ordered)}
    are_abridged = steps <= {1, 4, 5, 10} and all(start % 5 == 0 or start == 1 for start in ordered)
    from_motherhood = human and _EARLIEST_FIRST_MOTHERS <= ordered[0] <= _LATEST_FIRST_MOTHERS
    return (steps == {1} or are_abridged) and (ordered[0] == 0 or from_motherhood)


def _names_sex_or_quantity(words: str) -> bool:
    header = parse_header((words,))
    is_letter_of_sex = words.upper() in ("F", "M", "H", "T")
    is_quantity = header.role not in (None, "age", "year", "population", "code", "unit", "measure")
    return bool(is_letter_of_sex or header.sex or is_quantity or quantity_mentioned(words))


def _closest_wording(odd: str, usual_wordings: Sequence[str]) -> str:
    """Return the usual wording that an odd one is closest to, or "" if there is none."""
    odd_words = set(fold(odd).split())

    def closeness(wording: str) -> tuple[bool, bool, int]:
        return set(fold(wording).split()) <= odd_words, wording in odd, len(wording)

    return max(usual_wordings, key=closeness, default="")


def _open_subtotals(
    candidates: Mapping[str, WordedAge], ages: Mapping[str, WordedAge], usual_wordings: Sequence[str]
) -> dict[str, WordedAge]:
    """Return the subtotals, such as 65+, among the candidates not yet in `ages`: those worded as the open group is."""
    usual_words = set(fold(" ".join(usual_wordings)).split())

    def unusual_words(text: str) -> frozenset[str]:
        return frozenset(fold(candidates[text].other_words).split()) - usual_words

    open_groups = {
        unusual_words(text): age for text, age in ages.items() if age.label.endswith("+") and unusual_words(text)
    }
    return {
        text: WordedAge(f"{age.label}+", open_groups[unusual_words(text)].other_words)
        for text, age in candidates.items()
        if text not in ages and age.label.isdecimal() and unusual_words(text) in open_groups
    }


def _run_as_ages(spans: Sequence[AgeBounds], texts: Iterable[str], human: bool) -> bool:
    """Say whether groups that were found in these labels must be ages, though no header says so."""
    starts = {span.start for span in spans}
    if len(starts) < _FEWEST_ALIKE:
        return False
    are_groups = sum(math.isfinite(span.end) for span in spans) > 1 or any(map(_AGE_WORD.search, texts))
    cover_youth = min(starts) <= _LATEST_FIRST_MOTHERS and max(starts) >= _EARLIEST_FIRST_MOTHERS
    if are_groups and cover_youth:
        return True
    return look_like_age_starts(starts, human) and max(starts) >= _EARLIEST_LAST_MOTHERS


def worded_ages(
    texts: Collection[str], plain_spans: Iterable[AgeBounds], human: bool, known_as_ages: bool
) -> dict[str, WordedAge]:
    """Return the age groups in those `texts` of one column or row that are not plain ages.

    `plain_spans` has the groups of its other cells. Unless the column is `known_as_ages`, by its header or from the
    user, nothing is returned for labels that do not run as ages do.
    """
    texts = [text for text in texts if len(text) <= _LONGEST_LABEL and not month_mentioned(text)]
    if len(texts) > _MOST_LABELS:
        return {}
    candidates = {text: age for text in texts if (age := _age_inside(text, human))}
    uses = Counter(age.other_words for age in candidates.values())
    any_wording_will_do = known_as_ages and not human
    usual_wordings = [wording for wording, count in uses.items() if count >= _FEWEST_ALIKE or any_wording_will_do]
    ages = {text: age for text, age in candidates.items() if age.other_words in usual_wordings}
    spans = [*plain_spans, *(span for age in ages.values() if (span := age_label(age.label)))]
    if not spans or not (known_as_ages or _run_as_ages(spans, ages, human)):
        return {}
    for text, age in candidates.items():
        if text not in ages and (label := _group_by_position(age.label, spans)):
            ages[text] = WordedAge(label, _closest_wording(age.other_words, usual_wordings))
    ages |= _open_subtotals(candidates, ages, usual_wordings)
    # The other words are kept only if they are needed to tell rows apart, or say what the figures are.
    ages_repeat = len({age.label for age in ages.values()}) < len(ages)
    kept_wordings = {wording for wording in usual_wordings if ages_repeat or _names_sex_or_quantity(wording)}
    return {text: age if age.other_words in kept_wordings else WordedAge(age.label, "") for text, age in ages.items()}
