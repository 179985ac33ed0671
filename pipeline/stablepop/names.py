"""Matching names as people type them."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache


def unaccented(text: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))


@lru_cache(maxsize=8192)
def fold(text: str) -> str:
    """`text` without case, accents or punctuation. Text that is all punctuation is kept."""
    return " ".join(re.findall(r"[^\W_]+", unaccented(text).casefold())) or text.strip()


def caseless(text: str) -> str:
    """`text` without case or accents. Punctuation stays: in a user's own names, "<10 cm" is not ">10 cm"."""
    return " ".join(unaccented(text).casefold().split())


def one_line(text: str) -> str:
    """`text` with line breaks and control characters turned into single spaces."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", text).split())


def has_phrase(text: str, phrase: str) -> bool:
    """Say whether a text holds a phrase as whole words, whatever the case, accents and punctuation of either."""
    return f" {fold(phrase)} " in f" {fold(text)} "


def is_near(word: str, options: Iterable[str]) -> bool:
    """Say whether `word` may be one of the options, misspelt or cut short."""
    folded = [fold(option) for option in options]
    starts_one = any(option.startswith(fold(word)) for option in folded)
    is_in_one = sum(has_phrase(option, word) for option in folded) == 1
    return starts_one or is_in_one or bool(difflib.get_close_matches(fold(word)[:200], folded, n=1, cutoff=0.75))


def did_you_mean(word: object, options: Iterable[str]) -> str:
    """A sentence that offers the closest option, after a space; empty when none is close."""
    by_fold = {fold(option): option for option in options}
    close = difflib.get_close_matches(fold(str(word))[:200], by_fold, n=1, cutoff=0.6)
    return f" Did you mean '{by_fold[close[0]]}'?" if close else ""
