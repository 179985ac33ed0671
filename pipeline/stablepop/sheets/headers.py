"""Parsing a column's header into the quantity or label that it names, a sex and a unit. Titles are parsed alike."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

from stablepop.names import fold, unaccented
from stablepop.sheets.labels import ALIASES, parse_sex, phrases, sex_mentioned, without_sex


def _names_by_alias(section: str) -> dict[str, str]:
    return {alias: name for name, aliases in ALIASES[section].items() for alias in phrases(aliases)}


def _word_set(words: str) -> frozenset[str]:
    return frozenset(words.split())


NAMES = _names_by_alias("names")  # the standard name for each header that surely means it
_HINTS = _names_by_alias("hints")  # and for each header that only may
LABELS = ("age", "sex", "year", "population", "code")  # the names of the columns that label rows; population is a place
_FILLERS = _word_set("of the at to in de da do em en no n number numero specific di")
# Words that leave a header's meaning as it is.
_NEUTRAL_WORDS = _word_set(
    """age ages by and estimated estimate estimates resident registered annual mid year midyear census usual on
    1 january july all idade por e residente estimada edad y nombre par anzahl nach mother mae madre"""
)
# Words that may head any number.
_GENERIC_WORDS = _word_set(
    """value values obs observation valor valores valeur wert valore number numero nombre anzahl count counts nr
    n d de des les of do figure data persons person people pessoas personas personen annual a units
    osservazione observed indhold varde verdi waarde wartosc hodnota arvo"""
)
# Words that make a quantity into something else, as in "population growth".
_DERIVING_WORDS = _word_set(
    """percent percentage share shares proportion distribution change growth cumulative ratio mean median
    density lower upper error infant infants neonatal fetal excess expected crude standardised standardized"""
)
# Names and phrases that count in a plain header, but are too vague to count among the words of a title.
_VAGUE_NAMES = {
    *LABELS,
    *("count", "rate_or_probability", "survival_or_survivors", "measure", "unit", "stage", "duration"),
    *("age_end", "sex_ratio", "count_next", "sample_size"),
}
_VAGUE_PHRASES = _word_set("alive living dying vivos surviving offspring daughters maternity pop")
_WORDS_BY_TIME_UNIT = {
    "year": "year years yr yrs y ano anos jahre jahren ans anni",
    "month": "month months mo mes meses",
    "week": "week weeks wk wks semana semanas",
    "day": "day days d dia dias",
    "hour": "hour hours h hora horas",
}
_TIME_UNITS = {word: unit for unit, words in _WORDS_BY_TIME_UNIT.items() for word in words.split()}
_WORD = re.compile(r"[^\W\d]+")
_WORDS_BESIDE_A_SCALE = _GENERIC_WORDS | _word_set("in w в inhabitants habitantes personnes человек чел osob")
_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z])")
_THOUSANDS = (
    r"(in |em |en )?(?<!\d )(?<!nearest )(?<!square )\b(thousands|thousand(?! (?!(persons|people|inhabitants|births|"
    r"deaths|women|men|by|in|of|at)\b)[a-z])|milhares|miles|milliers|tausend|migliaia|ths|tusen|tusental|"
    r"duizend|tys|тыс|тысяч|тысячах)\b|"
    r"(\bin |\bx ?|× ?)1[., ]?000\b|(?<![\d,.])(?<!\d )'?000'?s?\b|\(mil\)|千人|"
    r"(?<![\w,.] )(?<![\w,.])1[., ]?000('?s\b| ?(?=[)\]]|$|(persons?|people|inhabitants|personen|personer)\b))"
)
_MILLIONS = r"(in |em |en )?(?<!\d )\b(millions?|milhoes|millones)\b"
_PER = r"(per|por|pour|je|pro)[ _]*"
_DENOMINATOR = r"[^()\[\]]*"  # the "women" of "per 1,000 women"
# What figures must be divided by, and the words that say so. The first that is found wins.
_PATTERN_BY_DIVISOR = {
    100_000: rf"{_PER}(100[., ]?000|cem mil){_DENOMINATOR}",
    10_000: rf"{_PER}10[., ]?000{_DENOMINATOR}",
    1000: rf"{_PER}(1[., ]?000|(one )?thousand|mille|mil)\b{_DENOMINATOR}|‰|^1[., ]?000 ?(?=[a-z]\W?x)",
    100: rf"per[ _]*cent|por ?cento|{_PER}100\b{_DENOMINATOR}|%",
    1e-3: _THOUSANDS,
    1e-6: _MILLIONS,
    1e-2: r"\bin hundreds\b|\(hundreds\)",
}
_PER_WOMAN = r"(?i)\b(per|por|par|je)[ _](woman|female|mulher|femea|mujer|hembra|femme|frau|donna)\b"
_RATE_OF = {"births": "fertility", "deaths": "death_rate"}
_LONGEST_TITLE = 2000  # characters that are searched


class HeaderMatch(IntEnum):
    """How well a text that the user wrote names a header."""

    NONE = 0
    LOOSE = 1  # but for case and punctuation
    ONE_PART = 2  # exactly as one of the header's rows
    WHOLE = 3


@dataclass(frozen=True)
class Header:
    """A column's header, and what its words say.

    - `parts` has its text in each header row, from the top.
    - `name` is the standard name for what it holds, such as "deaths". A name with "_or_" in it is yet to be settled.
    - `symbol` is the letter of lx, S(x) or nqx, in the file's own case.
    - `per` is what to divide its figures by: 1000 for "per 1,000", and 0.001 for "in thousands".
    - `hint` is a name that is less sure.
    - `words` are what it says besides a sex, a unit and generic words such as "Value".
    """

    parts: tuple[str, ...]
    name: str | None = None
    symbol: str | None = None
    sex: str | None = None
    per: float = 1.0
    hint: str | None = None
    words: tuple[str, ...] = ()

    @property
    def known(self) -> bool:
        """Say whether it has a name or a symbol, and not just a hint."""
        return bool(self.name or self.symbol)

    @property
    def role(self) -> str | None:
        """Return its name, or failing that its hint."""
        return self.name or self.hint

    @property
    def text(self) -> str:
        """Return the whole header as one line."""
        return " ".join(self.parts)

    @property
    def time_unit(self) -> str | None:
        """Return the first unit of time that it mentions, such as "month", or None."""
        return next((_TIME_UNITS[word] for word in fold(self.text).split() if word in _TIME_UNITS), None)

    def match(self, text: str) -> HeaderMatch:
        """Return how well a text names this header. Spaces never matter."""
        wanted = "".join(text.split())
        if wanted == "".join(self.text.split()):
            return HeaderMatch.WHOLE
        if any(wanted == "".join(part.split()) for part in self.parts):
            return HeaderMatch.ONE_PART
        return HeaderMatch.LOOSE if fold(text) in map(fold, (self.text, *self.parts)) else HeaderMatch.NONE


def _symbol_of(text: str) -> str | None:
    """Return the letter of a text that is only a symbol, such as q, lx, nLx or m(x,n)."""
    match = re.fullmatch(r"[nN15]?([A-Za-z])[xX](?:[,;][nN])?|([A-Za-z])", re.sub(r"[\s()\[\]_°]", "", text))
    return (match[1] or match[2]) if match else None


def _name_of(text: str) -> str | None:
    """Return the standard name of a text that is one of its aliases, give or take words such as "of" and "years"."""
    if _symbol_of(text) not in (None, "x", "X"):  # n(x) is not an age, though n is a filler
        return None
    words = fold(text).split()
    if name := NAMES.get(" ".join(words)):
        return name
    words = [word for word in words if word not in _FILLERS]
    for ignored in ((), _TIME_UNITS, ("x",), ("age", "x")):
        if name := NAMES.get(" ".join(word for word in words if word not in ignored)):
            return name
    return None


def _hint_of(text: str) -> str | None:
    """Return the name that a text suggests, as "Estimated births by age" does, or "code" for a place's code."""
    words = [word for word in fold(text).split() if word not in _FILLERS]
    listed_hint = _HINTS.get(" ".join(words))
    spaced = _CAMEL_CASE.sub(" ", text)
    if spaced != text and not listed_hint:
        return _hint_of(spaced)
    if len(words) > 1 and {"code", "cod", "codigo", "codice"} & set(words):
        coded_thing = " ".join(word for word in words if not word.startswith("cod"))
        return "code" if "population" in (NAMES.get(coded_thing), _HINTS.get(coded_thing)) else listed_hint
    if listed_hint:
        return listed_hint
    core = " ".join(word.rstrip("123456789") for word in words if word not in _NEUTRAL_WORDS)
    name = NAMES.get(core) or _HINTS.get(core)
    return None if name in _VAGUE_NAMES else name


def _split_off_unit(parts: Sequence[str]) -> tuple[list[str], float]:
    """Return the texts without accents and without words such as "per 1,000", and the divisor that those state."""
    texts = [unaccented(part) for part in parts]
    per = 1.0
    for index, text in enumerate(texts):
        if power := re.search(r"\(10\^(-?\d)\)", text):
            texts[index] = text.replace(power[0], " ")
            per = 10.0 ** -int(power[1])
    for divisor, pattern in _PATTERN_BY_DIVISOR.items():
        for index, text in enumerate(texts):
            texts[index], match_count = re.subn(rf"(?i){pattern}", " ", text)
            if match_count and per == 1:
                per = divisor
    return texts, per


def _with_sex_in_full(text: str) -> str:
    """Spell out an ending such as that of `pop_f` or `mx.m`."""
    return re.sub(r"(?i)(?<=\w\w)[_.]([fm])$", lambda ending: " female" if ending[1] in "fF" else " male", text)


def _sex_in_header(texts: Sequence[str]) -> str | None:
    whole = " ".join(texts)
    if sex := sex_mentioned(_CAMEL_CASE.sub(" ", whole)) or next(filter(None, map(parse_sex, texts)), None):
        return sex
    return "both" if "total" in whole.lower() else None


def _halves(text: str) -> list[str]:
    """Split a header that says its meaning twice, as "Survivors (lx)" and "x (age)" do. l(x) is not split."""
    return re.split(r"[(\[](?!\s*[xX]\s*[,)])|[,:/=](?!\s*[nN]\s*\))|(?<=[xX]) [-–] ", text)


def _name_in_header(whole: str, pieces: Sequence[str], parts: Sequence[str]) -> str | None:
    """Return the name that the `whole` header gives, or else the first of its `pieces` that gives one."""
    candidates = [whole, *(piece for piece in pieces if fold(piece) not in ("x", "x n"))]
    name = next(filter(None, map(_name_of, candidates)), None)
    if name is None and parts and _name_of(parts[-1]) == "sex":
        return "sex"
    if name == "code" and any("sex" in (NAMES.get(word), _HINTS.get(word)) for word in fold(whole).split()):
        return None  # the code of a sex is not a place's
    return name


def _symbol_in_header(whole: str, pieces: Sequence[str]) -> str | None:
    """Return the letter of the first of the `pieces` that is a symbol, or else of one like q(x) among the words."""
    for piece in pieces:
        if (symbol := _symbol_of(piece)) and symbol not in "xX":
            return symbol
    among_words = re.search(r"\b([A-Za-z])\(x(?:, ?(?:n|x ?\+ ?\w))?\)", whole)
    return among_words[1] if among_words else None


@lru_cache(maxsize=4096)
def parse_header(parts: Sequence[str]) -> Header:
    """Parse a column's header, given as a tuple of its text in each header row from the top."""
    texts, per = _split_off_unit(parts)
    is_rate = per > 100 or any(re.search(_PER_WOMAN, text) for text in texts)
    texts = [_with_sex_in_full(re.sub(_PER_WOMAN, " ", text)) for text in texts]
    whole = " ".join(texts)
    sexless_whole = without_sex(whole)
    sexless_parts = [without_sex(text) for text in texts]
    pieces = [sexless_whole, *sexless_parts, *(half for text in sexless_parts for half in _halves(text))]
    name = _name_in_header(whole, pieces, parts)
    hint = next(filter(None, map(_hint_of, (sexless_whole, *sexless_parts))), None)
    if hint is None and _hint_of(whole) == "sex":
        hint = "sex"
    return Header(
        parts=tuple(parts),
        name="fertility" if name == "births" and is_rate else name,
        symbol=_symbol_in_header(whole, pieces),
        sex=_sex_in_header(texts),
        per=per,
        hint="fertility" if hint == "births" and is_rate else hint,
        words=tuple(word for word in re.findall(r"[^\W_]+", fold(sexless_whole)) if word not in _GENERIC_WORDS),
    )


def _quantities_among(words: list[str]) -> set[str]:
    """Return the quantities that a text's words speak of. Hints count only if there is no sure name.

    The longest phrase is tried first, so that "live births" and "death rates" are one quantity each.
    """
    name_of_phrase: dict[str, str] = {}
    start = 0
    while start < len(words):
        candidates = (" ".join(words[start : start + size]) for size in (3, 2, 1))
        phrase = next((phrase for phrase in candidates if phrase in NAMES or phrase in _HINTS), words[start])
        name = NAMES.get(phrase) or _HINTS.get(phrase)
        if name and name not in _VAGUE_NAMES and phrase not in _VAGUE_PHRASES:
            name_of_phrase[phrase] = name
        start += len(phrase.split())
    return {name for phrase, name in name_of_phrase.items() if phrase in NAMES} or set(name_of_phrase.values())


def quantity_mentioned(text: str) -> Header | None:
    """Return the one quantity that a title or a long label speaks of, as a header with its name and unit, or None."""
    (without_unit,), per = _split_off_unit([text[:_LONGEST_TITLE]])
    folded = fold(re.sub(_PER_WOMAN, " ", without_unit))
    folded = re.sub(r"population (division|prospects)", "", folded)  # the UN's own names
    names = _quantities_among([word for word in folded.split() if word not in _FILLERS])
    if per > 100 or re.search(_PER_WOMAN, unaccented(text)):
        names = {_RATE_OF.get(name, name) for name in names}
    return Header((text,), name=names.pop(), per=per) if len(names) == 1 else None


@lru_cache(maxsize=64)
def scale_mentioned(text: str) -> float:
    """Return 0.001 if a title mentions thousands anywhere, a millionth for millions, and otherwise 1."""
    _, per = _split_off_unit(text[:_LONGEST_TITLE].split("\n"))
    return min(per, 1)


@lru_cache(maxsize=64)
def scale_stated(text: str) -> float:
    """Return the scale that a text sets apart as its unit, as in "(thousands)", or else 1. Thousand Oaks gives 1."""
    scale = 1.0
    for clause in re.split(r"[()\[\],;:=\n]|\s[-–]\s|(?i:\s(?=(?:in|em|en|w|в)\s))", text[:_LONGEST_TITLE]):
        (without_unit,), _ = _split_off_unit([clause])
        if _WORDS_BESIDE_A_SCALE.issuperset(_WORD.findall(fold(without_unit))):
            scale = min(scale, scale_mentioned(clause))
    return scale


def is_derived_measure(header: Header) -> bool:
    """Say whether a header is of a share, a change or the like of the quantity that it mentions."""
    return header.per == 100 or not _DERIVING_WORDS.isdisjoint(header.words)


def mentions_age(header: Header) -> bool:
    """Say whether any of a header's words means age."""
    return any(NAMES.get(word) == "age" or word.startswith(("etari", "alters")) for word in header.words)
