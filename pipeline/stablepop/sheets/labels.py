"""Plain labels of ages, years, sexes and totals, in the words of `aliases.toml` and in Eurostat's codes."""

import math
import re
import tomllib
from functools import lru_cache
from pathlib import Path

from stablepop.names import fold, has_phrase, unaccented
from stablepop.sheets.cells import Cell, text_of

AgeSpan = tuple[float, float]
# Where an age group would start, these stand for rows that are none. A PART is some days or months of the first year.
TOTAL, UNKNOWN, OPEN, PART, IGNORED, SUMMARY, TFR = -1.0, -2.0, -3.0, -4.0, -5.0, -6.0, -7.0
OLDEST = 150
FIRST_YEAR, LAST_YEAR = 1500, 2300  # a number in this range may be a year, though nothing says so

_AGE = r"(\d{1,9}(?:[.,]\d+)?|[.,]\d+)"
_SHORT_UNITS = r"weeks?|months?|days?|semanas?|mes(?:es|i|e)?|dias?|mois|jours?|monate?n?|tage?n?|giorni"
UNITS = (
    r"(?<![a-z])(ages?|aged|years?(?:-olds?)?|yrs?|old|of|from|anos?|de|di|d'(?=[ u])|da|idade|edad|ans?|jahre?n?|"
    rf"jahrige|von|ann[oi]|ar|{_SHORT_UNITS})(?![a-z])"
)
AND_OVER = (
    r"\+|plus|(?:and|or|&|ou|e|y|o|et|und|oder|u\.) ?"
    r"(?:over|above|older|more|up|mais|mas|plus|alter|mehr|oltre|piu|\+)"
)
UNDER = r"<|under|less than|younger than|below|menos|menor|menores|moins|unter|meno"
_FOOTNOTE = r"\s*(?:[*†‡]+|[(\[]\w{1,2}[)\]]|\d\)|[\\/]\d|\d/)$|(?<=[a-z+])\s?\d$|(?<=[a-z+-] \d\d) \d$|(?<=-\d\d) \d$"
_RAISED = re.compile("[¹²³⁰-⁾]")
ALIASES = tomllib.loads(Path(__file__).with_name("aliases.toml").read_text(encoding="utf-8"))


def phrases(text: str) -> list[str]:
    """Return the phrases of one entry of the aliases, folded as labels are."""
    return [fold(phrase) for phrase in text.split(",")]


TOTALS = set(phrases(ALIASES["labels"]["total"]))
_UNKNOWN = re.compile(rf"\b({'|'.join(phrases(ALIASES['labels']['unknown']))})\b")
_TFR_NAMES = phrases(ALIASES["labels"]["tfr"])
_MONTH_OF = {word: month for month, words in enumerate(ALIASES["labels"]["months"], 1) for word in words.split()}
_SUMMARIES = "median mean average tfr ratio index mediana media promedio razao indice mediane moyen durchschnittsalter"
_SEX_OF = {word: sex for sex in ("female", "male", "both") for word in phrases(ALIASES["labels"][sex])}
_SEX_FILLERS = {
    *phrases(ALIASES["names"]["sex"]),
    *phrases(ALIASES["hints"]["sex"]),
    "sexes",
    "sexos",
    "genders",
    "konen",
    "os",
    "los",
}
_AND = {"and", "und", "et", "e", "y", "en", "och", "og", "ja", "gemeinsam", "combined", "together"}
_SUMS = {"sum", "soma", "suma", "σ", "∑", "tot"}
_NOBODY = r"(?i)\b(?:(?:isle|island|ilha|isla|[iî]le|insel|isola) (?:of |de |di )?man|isla mujeres|malé|boys town)\b"


def _eurostat_age(code: str) -> AgeSpan | None:
    if not (match := re.fullmatch(r"Y(?:_(LT|GE|GT|LE))?(\d{1,3})(?:[-T](\d{1,3}))?", code)):
        return None
    bound, age = match[1], float(match[2])
    if not bound:
        return age, float(match[3] or age) + 1
    return (0, age + (bound == "LE")) if bound[0] == "L" else (age + (bound == "GT"), math.inf)


def _span(text: str) -> AgeSpan | None:
    text = re.sub(r"\b(un|one|um)\b", "1", text)
    text = " ".join(re.sub(UNITS, " ", text).split()).lstrip("'")
    if match := re.fullmatch(
        rf"{_AGE} ?(?:(?:-|to|a|bis|(bis unter|to under|a menos|a moins)) ?{_AGE}|({AND_OVER})|-)?", text
    ):
        start, last = (float((group or "nan").replace(",", ".")) for group in (match[1], match[3]))
        return None if last < start else (start, math.inf if match[4] else last + (not match[2]))
    if match := re.fullmatch(rf"(?:({UNDER})|>=|≥|ab) ?(\d{{1,9}})", text):
        return (0, float(match[2])) if match[1] else (float(match[2]), math.inf)
    return (0, 1) if text in ("infant", "infants") else None


@lru_cache(maxsize=4096)
def age_label(cell: Cell) -> AgeSpan | None:
    """Where a group starts and ends: NaN for a bare age, infinity for an open group. None if it is no age."""
    if not isinstance(cell, str):
        return (cell, math.nan) if 0 <= cell < 1e9 else None
    if len(cell) > 60:
        return None
    text = re.sub("[‐-―−~〜]", "-", unaccented(_RAISED.sub("", cell)).lower().replace("’", "'").replace("≧", "≥"))
    if not text.replace("≥", "").isascii():
        return None
    return _span(text) or _eurostat_age(cell) or _span(re.sub(_FOOTNOTE, "", text))


def age_start(cell: Cell) -> float:
    return (age_label(cell) or (math.nan,))[0]


def month_mentioned(text: str) -> int | None:
    """Return the number of the month that a label names, in full or by its first letters."""
    words = re.findall(r"[a-z]{3,}", fold(text))
    return next((_MONTH_OF[word] for word in words if word in _MONTH_OF), None)


def is_summary(text: str) -> bool:
    """Whether it names a figure of all ages, such as their median."""
    words = set(fold(text).split())
    return not words.isdisjoint(_SUMMARIES.split()) and not any(map(str.isdigit, text))


def has_no_lower_bound(cell: Cell) -> bool:
    """Whether the label, like "Under 20", gives no lower bound."""
    return isinstance(cell, str) and re.match(rf"(?:age[ds]? )?(?:{UNDER}|y_l[te])", cell.lower()) is not None


@lru_cache(maxsize=4096)
def is_total(text: str) -> bool:
    """Say whether a label stands for all the others. A total may name its sex or its unit, as in "Total, men"."""
    plain = fold(_RAISED.sub("", re.sub(r"(?<=\w) ?[(\[][^\d]*[)\]]$", "", text))).rstrip("123456789 ")
    first, _, rest = plain.partition(" ")
    return (
        text.lower() == "_t"
        or plain in TOTALS
        or plain.replace(" ", "") in TOTALS
        or (first in TOTALS and parse_sex(rest) is not None)
    )


def mentions_total(text: str) -> bool:
    """Say whether a label starts or ends with the word of a total, as "All causes" and "Age - total" do."""
    words = fold(text).split()
    return bool(words) and (words[0] in TOTALS or words[-1] in TOTALS - {"all", "sum", "alle"})


def is_tfr(text: str) -> bool:
    """Say whether a header names the total fertility rate."""
    return any(has_phrase(text, name) for name in _TFR_NAMES)


def is_unknown(text: str) -> bool:
    return len(text) < 40 and _UNKNOWN.search(fold(text)) is not None


@lru_cache(maxsize=4096)
def parse_age_or_special(cell: Cell, human: bool) -> AgeSpan | None:
    """An age group, or one of the kinds that stand for none. For people, a year is no age."""
    text = text_of(cell)
    if span := age_label(cell):
        if human and span[0] >= FIRST_YEAR and parse_year(cell):
            return None
        return (PART, math.nan) if human and re.search(rf"\b(?:{_SHORT_UNITS})\b", fold(text)) else span
    if is_total(text):
        return TOTAL, math.nan
    if human and is_tfr(text):
        return TFR, math.nan
    if fold(text) in ("y open", "open ended age class"):
        return OPEN, math.inf
    return (UNKNOWN, math.nan) if is_unknown(text) else (SUMMARY, math.nan) if is_summary(text) else None


@lru_cache(maxsize=4096)
def parse_year(cell: Cell) -> tuple[int, bool] | None:
    """A year, a date's or a period's first, and whether it is superseded: HMD writes 1959- before a new territory."""
    text = _RAISED.sub("", text_of(cell))
    if match := re.fullmatch(r"(\d{1,4})(?:[.,]0+)?(?: ?[-–/] ?\d{2,4}|([-+]))?", text, re.ASCII):
        return int(match[1]), match[2] == "-"
    if re.fullmatch(r"\d(\.\d+)?[eE]\+?0?3", text, re.ASCII):
        return (int(float(text)), False) if float(text).is_integer() else None
    day = r"(?:\d\d?[./]\d\d?[./]|(?:\d\d?(?:st|er|º)?\.? )(?:de )?[^\W\d]{3,9}\.? (?:de )?)"
    after = r"(?:-\d\d-\d\d(?:[ T][\d:]+)?| ?\*+| ?[(\[]\w{1,6}[)\]]| \d\)?| ?[pre])"
    match = re.fullmatch(rf"{day}?([12][0-9]{{3}}){after}?", text)
    return (int(match[1]), False) if match else None


def plausible_year(cell: Cell) -> int | None:
    """The year that a cell is, where no header says that it is one."""
    year = (parse_year(cell) or (0,))[0]
    return year if FIRST_YEAR <= year <= LAST_YEAR else None


def year_mentioned(text: str) -> tuple[int | None, str]:
    """The one year or period in a title or header, and the text without it. 2000 in "per 2000" is none."""
    pattern = r"(?<![\d.,])(?<!per )(1[89]\d\d|2[01]\d\d)(?: ?[-–/] ?(?:\d{4}|\d\d))?(?!\d|[.,]\d)"
    years = set(re.findall(pattern, text, re.ASCII))
    return (int(years.pop()), " ".join(re.sub(pattern, " ", text).split())) if len(years) == 1 else (None, text)


@lru_cache(maxsize=4096)
def parse_sex(text: str) -> str | None:
    """The sex that `text` names and nothing else."""
    words = [word for word in fold(_RAISED.sub("", text)).split() if word not in _SEX_FILLERS]
    if {"female", "male"} <= {_SEX_OF.get(word) for word in words}:  # "Men and women" may explain itself in brackets
        words = [word for word in fold(text.partition("(")[0] or text).split() if word not in _SEX_FILLERS]
    phrase = " ".join(words)
    if phrase in _SEX_OF or (phrase in TOTALS and len(words) == 1 and phrase not in _SUMS):
        return _SEX_OF.get(phrase, "both")
    named = {_SEX_OF.get(word) for word in words if word not in _AND}
    return "both" if named == {"both"} or named - {"both"} == {"female", "male"} else None


def sex_letters(texts: set[str]) -> dict[str, str]:
    """What single letters mean beside each other: M is a woman where H is a man."""
    male = "h" if "h" in map(fold, texts) else "m"
    return {"m": "female", male: "male", "f": "female", "w": "female", "t": "both", "b": "both"}


def sex_mentioned(text: str) -> str | None:
    """The one sex that a title or header mentions. "Births per woman" and "Isle of Man" name nobody."""
    words = re.sub(
        r"\b(per|por|pour|par|je|pro) (\d+ |mil |thousand )*\w+", "", fold(re.sub(_NOBODY, "", text))
    ).split()
    sexes = {
        _SEX_OF[word] for word in words if word in _SEX_OF and (_SEX_OF[word] != "both" or word in ("both", "ambos"))
    }
    return sexes.pop() if len(sexes) == 1 else None


def sexes_in_labels(texts: list[str]) -> dict[str, str]:
    """Return the sex of each label, if one mentions women, one men, and any other is left to mean both."""
    sexes = {text: sex_mentioned(text) or "both" for text in texts if text}
    return sexes if sorted(sexes.values()) in (["female", "male"], ["both", "female", "male"]) else {}


def without_sex(text: str) -> str:
    """`text` less the words that name a sex, keeping its case."""
    words = re.split(r"([\W_]+)", re.sub(r"(?<=[a-z])(?=(Male|Female|Total))", " ", text))
    return "".join(word for word in words if fold(word) not in _SEX_OF and fold(word) not in _SEX_FILLERS)
