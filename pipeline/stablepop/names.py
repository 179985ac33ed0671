"""Comparing names as people type them, with varying case, accents and spelling."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

_LONGEST_COMPARED = 200  # characters of a word that are used in the slow search for a close spelling


def unaccented(text: str) -> str:
    """Return the text without accents, so that "São Tomé" becomes "Sao Tome"."""
    return "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))


@lru_cache(maxsize=8192)
def fold(text: str) -> str:
    """Return the text's words in lower case, without accents or punctuation. Text that is all punctuation is kept."""
    words = re.findall(r"[^\W_]+", unaccented(text).casefold())
    return " ".join(words) if words else text.strip()


def caseless(text: str) -> str:
    """Return the text in lower case and without accents.

    Punctuation stays, because in a user's own names "<10 cm" is not ">10 cm".
    """
    return " ".join(unaccented(text).casefold().split())


def one_line(text: str) -> str:
    """Return the text with line breaks and control characters turned into single spaces."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", text).split())


def has_phrase(text: str, phrase: str) -> bool:
    """Say whether a text holds a phrase as whole words, whatever the case, accents and punctuation of either."""
    return f" {fold(phrase)} " in f" {fold(text)} "


def is_near(word: str, options: Iterable[str]) -> bool:
    """Say whether `word` may be one of the options, misspelt or cut short."""
    folded_word = fold(word)
    folded_options = [fold(option) for option in options]
    if any(option.startswith(folded_word) for option in folded_options):
        return True
    if sum(has_phrase(option, word) for option in folded_options) == 1:
        return True
    return bool(difflib.get_close_matches(folded_word[:_LONGEST_COMPARED], folded_options, n=1, cutoff=0.75))


def did_you_mean(word: object, options: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the option closest to `word`, to append to a message; or "" if none is close."""
    options_by_folded = {fold(option): option for option in options}
    folded_word = fold(str(word))[:_LONGEST_COMPARED]
    closest = difflib.get_close_matches(folded_word, options_by_folded, n=1, cutoff=0.6)
    if not closest:
        return ""
    return f" Did you mean '{options_by_folded[closest[0]]}'?"
