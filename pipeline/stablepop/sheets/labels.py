"""Parsing plain labels of ages, years, sexes and totals, in the words of `aliases.toml` and in Eurostat's codes."""

import math
import re
import tomllib
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from stablepop.names import fold, has_phrase, unaccented
from stablepop.sheets.cells import Cell, text_of

# The special ages. In a column of ages, these stand in place of a starting age for rows that are not age groups, so
# that the column stays one array of numbers. `is_real_age` tells them from real ages.
TOTAL = -1.0  # all ages together
UNKNOWN = -2.0  # people of unknown age
OPEN_WITHOUT_START = -3.0  # Eurostat's open group, whose label does not say where it starts
PART_OF_FIRST_YEAR = -4.0  # some days, weeks or months of the first year of life
IGNORED = -5.0  # a row that the user's `labels` leave out
SUMMARY = -6.0  # a figure such as the median age
TFR = -7.0  # the total fertility rate

OLDEST = 150  # a larger number in a label is not taken for an age
FIRST_YEAR = 1500  # a number from here to LAST_YEAR may be a year, even if nothing says so
LAST_YEAR = 2300

_AGE = r"(\d{1,9}(?:[.,]\d+)?|[.,]\d+)"
_SHORT_UNITS = r"weeks?|months?|days?|semanas?|mes(?:es|i|e)?|dias?|mois|jours?|monate?n?|tage?n?|giorni"
# Patterns for the words around an age: those that add nothing to it, those of an open group, and those of "under 5".
AGE_FILLER = (
    r"(?<![a-z])(ages?|aged|years?(?:-olds?)?|yrs?|old|of|from|anos?|de|di|d'(?=[ u])|da|idade|edad|ans?|jahre?n?|"
    rf"jahrige|von|ann[oi]|ar|{_SHORT_UNITS})(?![a-z])"
)
AND_OVER = (
    r"\+|plus|(?:and|or|&|ou|e|y|o|et|und|oder|u\.) ?"
    r"(?:over|above|older|more|up|mais|mas|plus|alter|mehr|oltre|piu|\+)"
)
UNDER = r"<|under|less than|younger than|below|menos|menor|menores|moins|unter|meno"
_FOOTNOTE_MARK = (
    r"\s*(?:[*†‡]+|[(\[]\w{1,2}[)\]]|\d\)|[\\/]\d|\d/)$|(?<=[a-z+])\s?\d$|(?<=[a-z+-] \d\d) \d$|(?<=-\d\d) \d$"
)
_SUPERSCRIPT = re.compile("[¹²³⁰-⁾]")
ALIASES = tomllib.loads(Path(__file__).with_name("aliases.toml").read_text(encoding="utf-8"))


def phrases(entry: str) -> list[str]:
    """Return the phrases of one entry of `aliases.toml`, folded as labels are."""
    return [fold(phrase) for phrase in entry.split(",")]


TOTALS = set(phrases(ALIASES["labels"]["total"]))
_UNKNOWN_WORD = re.compile(rf"\b({'|'.join(phrases(ALIASES['labels']['unknown']))})\b")
_TFR_NAMES = phrases(ALIASES["labels"]["tfr"])
_MONTH_OF = {word: month for month, words in enumerate(ALIASES["labels"]["months"], 1) for word in words.split()}
_SUMMARY_WORDS = {
    *("median", "mean", "average", "tfr", "ratio", "index"),
    *("mediana", "media", "promedio", "razao", "indice", "mediane", "moyen", "durchschnittsalter"),
}
_SEX_OF = {word: sex for sex in ("female", "male", "both") for word in phrases(ALIASES["labels"][sex])}
# Words that may stand beside a sex and add nothing, as "sex" does in "female sex".
_SEX_FILLERS = {
    *phrases(ALIASES["names"]["sex"]),
    *phrases(ALIASES["hints"]["sex"]),
    *("sexes", "sexos", "genders", "konen", "os", "los"),
}
_CONJUNCTIONS = {"and", "und", "et", "e", "y", "en", "och", "og", "ja", "gemeinsam", "combined", "together"}
_WORDS_FOR_SUM = {"sum", "soma", "suma", "σ", "∑", "tot"}  # totals that are not taken for both sexes
_PLACES_NAMED_LIKE_A_SEX = (
    r"(?i)\b(?:(?:isle|island|ilha|isla|[iî]le|insel|isola) (?:of |de |di )?man|isla mujeres|malé|boys town)\b"
)


class AgeBounds(NamedTuple):
    """The exact ages between which a group lies: 5-9 is (5, 10).

    `end` is infinity for an open group, and NaN for a label that is a lone number. `start` may be a special age.
    """

    start: float
    end: float = math.nan


class YearLabel(NamedTuple):
    """A year. It is `superseded` if its figures are of a former territory, which the HMD writes as 1959-."""

    year: int
    superseded: bool = False


def is_real_age(start: Any) -> Any:
    """Say whether a starting age, or each in an array, is a real age and not a special one such as `TOTAL`."""
    return start >= 0


def _parse_eurostat_age(code: str) -> AgeBounds | None:
    """Return the group of a code such as Y5, Y5-9, Y_LT1 or Y_GE85."""
    parts = re.fullmatch(r"Y(?:_(LT|GE|GT|LE))?(\d{1,3})(?:[-T](\d{1,3}))?", code)
    if not parts:
        return None
    age = float(parts[2])
    match parts[1]:
        case "LT":
            return AgeBounds(0, age)
        case "LE":
            return AgeBounds(0, age + 1)
        case "GE":
            return AgeBounds(age, math.inf)
        case "GT":
            return AgeBounds(age + 1, math.inf)
    return AgeBounds(age, float(parts[3] or age) + 1)


def _parse_age_text(text: str) -> AgeBounds | None:
    """Return the group of a label in lower case without accents, such as "5 to 9 years", "85+" or "under 1"."""
    text = re.sub(r"\b(un|one|um)\b", "1", text)
    text = " ".join(re.sub(AGE_FILLER, " ", text).split()).lstrip("'")
    if match := re.fullmatch(
        rf"{_AGE} ?(?:(?:-|to|a|bis|(bis unter|to under|a menos|a moins)) ?{_AGE}|({AND_OVER})|-)?", text
    ):
        start_text, to_under, last_text, and_over = match.groups()
        start = float(start_text.replace(",", "."))
        if not last_text:
            return AgeBounds(start, math.inf if and_over else math.nan)
        last = float(last_text.replace(",", "."))
        return None if last < start else AgeBounds(start, last if to_under else last + 1)
    if match := re.fullmatch(rf"(?:({UNDER})|>=|≥|ab) ?(\d{{1,9}})", text):
        under, age = match.groups()
        return AgeBounds(0, float(age)) if under else AgeBounds(float(age), math.inf)
    return AgeBounds(0, 1) if text in ("infant", "infants") else None


@lru_cache(maxsize=4096)
def age_label(cell: Cell) -> AgeBounds | None:
    """Return the age group that a cell stands for, or None if it is not the label of one."""
    if not isinstance(cell, str):
        return AgeBounds(cell) if 0 <= cell < 1e9 else None
    if len(cell) > 60:
        return None
    text = unaccented(_SUPERSCRIPT.sub("", cell)).lower().replace("’", "'").replace("≧", "≥")
    text = re.sub("[‐-―−~〜]", "-", text)
    if not text.replace("≥", "").isascii():
        return None
    return _parse_age_text(text) or _parse_eurostat_age(cell) or _parse_age_text(re.sub(_FOOTNOTE_MARK, "", text))


def age_start(cell: Cell) -> float:
    """Return the age at which a cell's group starts, or NaN if it is not the label of one."""
    span = age_label(cell)
    return span.start if span else math.nan


def month_mentioned(text: str) -> int | None:
    """Return the number of the month that a label names, in full or by its first letters."""
    words = re.findall(r"[a-z]{3,}", fold(text))
    return next((_MONTH_OF[word] for word in words if word in _MONTH_OF), None)


def is_summary(text: str) -> bool:
    """Say whether a label names a figure of all ages, such as their median."""
    return not _SUMMARY_WORDS.isdisjoint(fold(text).split()) and not any(map(str.isdigit, text))


def has_no_lower_bound(cell: Cell) -> bool:
    """Say whether an age's label, like "Under 20", gives no lower bound."""
    return isinstance(cell, str) and re.match(rf"(?:age[ds]? )?(?:{UNDER}|y_l[te])", cell.lower()) is not None


@lru_cache(maxsize=4096)
def is_total(text: str) -> bool:
    """Say whether a label stands for all the others. A total may name its sex or its unit, as in "Total, men"."""
    without_unit = re.sub(r"(?<=\w) ?[(\[][^\d]*[)\]]$", "", text)
    words = fold(_SUPERSCRIPT.sub("", without_unit)).rstrip("123456789 ")  # without a footnote's number
    first_word, _, other_words = words.partition(" ")
    return (
        text.lower() == "_t"  # the code of SDMX
        or words in TOTALS
        or words.replace(" ", "") in TOTALS
        or (first_word in TOTALS and parse_sex(other_words) is not None)
    )


def mentions_total(text: str) -> bool:
    """Say whether a label starts or ends with a word for a total, as "All causes" and "Age - total" do."""
    words = fold(text).split()
    return bool(words) and (words[0] in TOTALS or words[-1] in TOTALS - {"all", "sum", "alle"})


def is_tfr(text: str) -> bool:
    """Say whether a header names the total fertility rate."""
    return any(has_phrase(text, name) for name in _TFR_NAMES)


def is_unknown(text: str) -> bool:
    """Say whether a label says that an age, a sex or a place is unknown or not stated."""
    return len(text) < 40 and _UNKNOWN_WORD.search(fold(text)) is not None


@lru_cache(maxsize=4096)
def parse_age_or_special(cell: Cell, human: bool) -> AgeBounds | None:
    """Return a cell's age group or special age, or None if it has neither. For people, a year is not an age."""
    text = text_of(cell)
    if span := age_label(cell):
        if human and span.start >= FIRST_YEAR and parse_year(cell):
            return None
        if human and re.search(rf"\b(?:{_SHORT_UNITS})\b", fold(text)):
            return AgeBounds(PART_OF_FIRST_YEAR)
        return span
    if is_total(text):
        return AgeBounds(TOTAL)
    if human and is_tfr(text):
        return AgeBounds(TFR)
    if fold(text) in ("y open", "open ended age class"):
        return AgeBounds(OPEN_WITHOUT_START, math.inf)
    if is_unknown(text):
        return AgeBounds(UNKNOWN)
    return AgeBounds(SUMMARY) if is_summary(text) else None


@lru_cache(maxsize=4096)
def parse_year(cell: Cell) -> YearLabel | None:
    """Return the year of a cell that is a year, a date or a period and nothing else. A period gives its first."""
    text = _SUPERSCRIPT.sub("", text_of(cell))
    if match := re.fullmatch(r"(\d{1,4})(?:[.,]0+)?(?: ?[-–/] ?\d{2,4}|([-+]))?", text, re.ASCII):
        return YearLabel(int(match[1]), superseded=match[2] == "-")
    if re.fullmatch(r"\d(\.\d+)?[eE]\+?0?3", text, re.ASCII):  # 2020 written as 2.02e3
        return YearLabel(int(float(text))) if float(text).is_integer() else None
    day_and_month = r"(?:\d\d?[./]\d\d?[./]|(?:\d\d?(?:st|er|º)?\.? )(?:de )?[^\W\d]{3,9}\.? (?:de )?)"
    date_or_flag = r"(?:-\d\d-\d\d(?:[ T][\d:]+)?| ?\*+| ?[(\[]\w{1,6}[)\]]| \d\)?| ?[pre])"
    match = re.fullmatch(rf"{day_and_month}?([12][0-9]{{3}}){date_or_flag}?", text)
    return YearLabel(int(match[1])) if match else None


def plausible_year(cell: Cell) -> int | None:
    """Return a cell's year if it is in the likely range, for use where no header says that it is a year."""
    label = parse_year(cell)
    return label.year if label and FIRST_YEAR <= label.year <= LAST_YEAR else None


def year_mentioned(text: str) -> tuple[int | None, str]:
    """Return the one year in a title or header, or a period's first, and the text without it.

    With no year or several, return None and the whole text. The 2000 of "per 2000" is not a year.
    """
    pattern = r"(?<![\d.,])(?<!per )(1[89]\d\d|2[01]\d\d)(?: ?[-–/] ?(?:\d{4}|\d\d))?(?!\d|[.,]\d)"
    years = set(re.findall(pattern, text, re.ASCII))
    if len(years) != 1:
        return None, text
    return int(years.pop()), " ".join(re.sub(pattern, " ", text).split())


def _words_without_sex_fillers(text: str) -> list[str]:
    return [word for word in fold(text).split() if word not in _SEX_FILLERS]


@lru_cache(maxsize=4096)
def parse_sex(text: str) -> str | None:
    """Return "female", "male" or "both" for a label that names that and nothing else, and otherwise None."""
    words = _words_without_sex_fillers(_SUPERSCRIPT.sub("", text))
    if {"female", "male"} <= {_SEX_OF.get(word) for word in words}:  # "Men and women" may explain itself in brackets
        words = _words_without_sex_fillers(text.partition("(")[0] or text)
    phrase = " ".join(words)
    if phrase in _SEX_OF:
        return _SEX_OF[phrase]
    if phrase in TOTALS and len(words) == 1 and phrase not in _WORDS_FOR_SUM:
        return "both"
    sexes = {_SEX_OF.get(word) for word in words if word not in _CONJUNCTIONS}
    return "both" if sexes == {"both"} or sexes - {"both"} == {"female", "male"} else None


def sex_letters(labels: set[str]) -> dict[str, str]:
    """Return the sex of each lower-case letter, given the labels in use. Beside H (homens), M is women (mulheres)."""
    letters = {"m": "male", "f": "female", "w": "female", "t": "both", "b": "both"}
    if "h" in map(fold, labels):
        letters |= {"h": "male", "m": "female"}
    return letters


def sex_mentioned(text: str) -> str | None:
    """Return the one sex that a title or header mentions. "Births per woman" and "Isle of Man" mention none."""
    text = fold(re.sub(_PLACES_NAMED_LIKE_A_SEX, "", text))
    words = re.sub(r"\b(per|por|pour|par|je|pro) (\d+ |mil |thousand )*\w+", "", text).split()
    sexes = {
        _SEX_OF[word] for word in words if word in _SEX_OF and (_SEX_OF[word] != "both" or word in ("both", "ambos"))
    }
    return sexes.pop() if len(sexes) == 1 else None


def sexes_in_labels(texts: list[str]) -> dict[str, str]:
    """Return the sex of each label, if one mentions women, one men, and at most one more is left to mean both."""
    sexes = {text: sex_mentioned(text) or "both" for text in texts if text}
    return sexes if sorted(sexes.values()) in (["female", "male"], ["both", "female", "male"]) else {}


def without_sex(text: str) -> str:
    """Return the text without the words that name a sex, keeping its case and punctuation."""
    spaced = re.sub(r"(?<=[a-z])(?=(Male|Female|Total))", " ", text)  # as in PopMale
    pieces = re.split(r"([\W_]+)", spaced)
    return "".join(piece for piece in pieces if fold(piece) not in _SEX_OF and fold(piece) not in _SEX_FILLERS)
