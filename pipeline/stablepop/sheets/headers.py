"""What a header says: a name or a symbol, a sex, and a unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from stablepop.names import fold, unaccented
from stablepop.sheets.labels import ALIASES, parse_sex, phrases, sex_mentioned, without_sex

NAMES, _HINTS = (
    {alias: name for name, aliases in ALIASES[kind].items() for alias in phrases(aliases)}
    for kind in ("names", "hints")
)
LABELS = ("age", "sex", "year", "population", "code")
_FILLERS = {
    "of",
    "the",
    "at",
    "to",
    "in",
    "de",
    "da",
    "do",
    "em",
    "en",
    "no",
    "n",
    "number",
    "numero",
    "specific",
    "di",
}
# Words that leave a header's meaning as it is; those that stand for any number; those that make it something else.
_HARMLESS = """age ages by and estimated estimate estimates resident registered annual mid year midyear census usual on
1 january july all idade por e residente estimada edad y nombre par anzahl nach mother mae madre"""
_GENERIC = """value values obs observation valor valores valeur wert valore number numero nombre anzahl count counts nr
n d de des les of do figure data persons person people pessoas personas personen annual a units
osservazione observed indhold varde verdi waarde wartosc hodnota arvo"""
_OTHERWISE = """percent percentage share shares proportion distribution change growth cumulative ratio mean median
density lower upper error infant infants neonatal fetal excess expected crude standardised standardized"""
_NO_TOPICS = {"age", "sex", "year", "population", "code", "count", "rate_or_probability", "survival_or_survivors"}
_NO_TOPICS |= {"measure", "unit", "stage", "duration", "age_end", "sex_ratio", "count_next", "sample_size"}
_WEAK_PHRASES = {"alive", "living", "dying", "vivos", "surviving", "offspring", "daughters", "maternity", "pop"}
_UNIT_WORDS = {
    "year": "year years yr yrs y ano anos jahre jahren ans anni",
    "month": "month months mo mes meses",
    "week": "week weeks wk wks semana semanas",
    "day": "day days d dia dias",
    "hour": "hour hours h hora horas",
}
_TIME_UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}
_WORD = re.compile(r"[^\W\d]+")
_OF_UNITS = {*_GENERIC.split(), "in", "w", "в", "inhabitants", "habitantes", "personnes", "человек", "чел", "osob"}
_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z])")
_OF_WHOM = r"[^()\[\]]*"  # the rest of "per 1,000 women"
THOUSANDS = (
    r"(in |em |en )?(?<!\d )(?<!nearest )(?<!square )\b(thousands|thousand(?! (?!(persons|people|inhabitants|births|"
    r"deaths|women|men|by|in|of|at)\b)[a-z])|milhares|miles|milliers|tausend|migliaia|ths|tusen|tusental|"
    r"duizend|tys|тыс|тысяч|тысячах)\b|"
    r"(\bin |\bx ?|× ?)1[., ]?000\b|(?<![\d,.])(?<!\d )'?000'?s?\b|\(mil\)|千人|"
    r"(?<![\w,.] )(?<![\w,.])1[., ]?000('?s\b| ?(?=[)\]]|$|(persons?|people|inhabitants|personen|personer)\b))"
)
MILLIONS = r"(in |em |en )?(?<!\d )\b(millions?|milhoes|millones)\b"
_PER_WORD = r"(per|por|pour|je|pro)[ _]*"
_PER = [
    (100_000, rf"{_PER_WORD}(100[., ]?000|cem mil){_OF_WHOM}"),
    (10_000, rf"{_PER_WORD}10[., ]?000{_OF_WHOM}"),
    (1000, rf"{_PER_WORD}(1[., ]?000|(one )?thousand|mille|mil)\b{_OF_WHOM}|‰|^1[., ]?000 ?(?=[a-z]\W?x)"),
    (100, rf"per[ _]*cent|por ?cento|{_PER_WORD}100\b{_OF_WHOM}|%"),
    (1e-3, THOUSANDS),
    (1e-6, MILLIONS),
    (1e-2, r"\bin hundreds\b|\(hundreds\)"),
]
_PER_MOTHER = r"(?i)\b(per|por|par|je)[ _](woman|female|mulher|femea|mujer|hembra|femme|frau|donna)\b"


@dataclass(frozen=True)
class Header:
    """`name` is one of ours or a doubt to settle; `symbol` is the letter of lx, S(x) or nqx, in its own case.

    A `hint` is a name that is less sure. `words` are what it says besides a sex, a unit and words such as "Value".
    """

    parts: tuple[str, ...]
    name: str | None
    symbol: str | None
    sex: str | None
    per: float
    hint: str | None
    words: tuple[str, ...]

    @property
    def known(self) -> bool:
        return bool(self.name or self.symbol)

    @property
    def role(self) -> str | None:
        return self.name or self.hint

    @property
    def text(self) -> str:
        return " ".join(self.parts)

    @property
    def time_unit(self) -> str | None:
        return next((_TIME_UNITS[word] for word in fold(self.text).split() if word in _TIME_UNITS), None)

    def match(self, text: str) -> int:
        """How well `text` calls it: 3 for all of it as written, 2 for one of its rows, 1 whatever the case, or 0."""
        written = ["".join(each.split()) for each in (text, self.text, *self.parts)]
        if written[0] in written[1:]:
            return 3 if written[0] == written[1] else 2
        return int(fold(text) in map(fold, (self.text, *self.parts)))


def _name(text: str) -> str | None:
    if (_symbol(text) or "x") not in "xX":  # n(x) is no age, though n is a filler
        return None
    words = fold(text).split()
    bare = [word for word in words if word not in _FILLERS]
    without = ([word for word in bare if word not in noise] for noise in ((), _TIME_UNITS, ("x",), ("age", "x")))
    return next(
        (
            NAMES[concatenate_columns]
            for option in (words, *without)
            if (concatenate_columns := " ".join(option)) in NAMES
        ),
        None,
    )


def _hint(text: str) -> str | None:
    words = [word for word in fold(text).split() if word not in _FILLERS]
    if (spaced := _CAMEL_CASE.sub(" ", text)) != text and " ".join(words) not in _HINTS:
        return _hint(spaced)
    plain = " ".join(word.rstrip("123456789") for word in words if word not in _HARMLESS.split())
    wordy = NAMES.get(plain) or _HINTS.get(plain)
    if len(words) > 1 and {"code", "cod", "codigo", "codice"} & set(words):
        rest = " ".join(word for word in words if not word.startswith("cod"))
        return "code" if "population" in (NAMES.get(rest), _HINTS.get(rest)) else _HINTS.get(" ".join(words))
    return _HINTS.get(" ".join(words)) or (wordy if wordy not in _NO_TOPICS else None)


def _symbol(text: str) -> str | None:
    match = re.fullmatch(r"[nN15]?([A-Za-z])[xX](?:[,;][nN])?|([A-Za-z])", re.sub(r"[\s()\[\]_°]", "", text))
    return match and (match[1] or match[2])


def _without_unit(parts: Sequence[str]) -> tuple[list[str], float]:
    texts, per = [unaccented(part) for part in parts], 1.0
    for index, text in enumerate(texts):
        if power := re.search(r"\(10\^(-?\d)\)", text):
            texts[index], per = text.replace(power[0], " "), 10.0 ** -int(power[1])
    for divisor, pattern in _PER:
        for index, text in enumerate(texts):
            texts[index], found = re.subn(rf"(?i){pattern}", " ", text)
            per = divisor if found and per == 1 else per
    return texts, per


def _with_sex_in_full(text: str) -> str:
    return re.sub(r"(?i)(?<=\w\w)[_.]([fm])$", lambda end: " female" if end[1] in "fF" else " male", text)


@lru_cache(maxsize=4096)
def parse_header(parts: Sequence[str]) -> Header:
    texts, per = _without_unit(parts)
    per_mother = per > 100 or any(re.search(_PER_MOTHER, text) for text in texts)
    texts = [_with_sex_in_full(re.sub(_PER_MOTHER, " ", text)) for text in texts]
    whole = " ".join(texts)
    sex = sex_mentioned(_CAMEL_CASE.sub(" ", whole)) or next(filter(None, map(parse_sex, texts)), None)
    sex = sex or ("both" if "total" in whole.lower() else None)
    texts = [without_sex(text) for text in (whole, *texts)]
    # "Survivors (lx)" and "x (age)" say it twice; either half will do. The x of l(x) is no half.
    halves = [
        half
        for text in texts[1:]
        for half in re.split(r"[(\[](?!\s*[xX]\s*[,)])|[,:/=](?!\s*[nN]\s*\))|(?<=[xX]) [-–] ", text)
    ]
    names = [_name(whole), *(_name(text) for text in (*texts, *halves) if fold(text) not in ("x", "x n"))]
    name = next(filter(None, names), None) or ("sex" if parts and _name(parts[-1]) == "sex" else None)
    if name == "code" and any("sex" in (NAMES.get(word), _HINTS.get(word)) for word in fold(whole).split()):
        name = None  # the code of a sex is no place's
    symbol = next((symbol for text in (*texts, *halves) if (symbol := _symbol(text)) and symbol not in "xX"), None)
    symbol = symbol or next(iter(re.findall(r"\b([A-Za-z])\(x(?:, ?(?:n|x ?\+ ?\w))?\)", whole)), None)
    hint = next(filter(None, map(_hint, texts)), None) or ("sex" if _hint(whole) == "sex" else None)
    name, hint = ("fertility" if each == "births" and per_mother else each for each in (name, hint))
    words = tuple(word for word in re.findall(r"[^\W_]+", fold(texts[0])) if word not in _GENERIC.split())
    return Header(tuple(parts), name, symbol, sex, per, hint, words)


def _topics(words: list[str]) -> set[str]:
    """The longest phrase goes first, so that "live births" and "death rates" are one each."""
    found: dict[str, str] = {}
    start = 0
    while start < len(words):
        phrases = (" ".join(words[start : start + size]) for size in (3, 2, 1))
        phrase = next((each for each in phrases if each in NAMES or each in _HINTS), words[start])
        if (name := NAMES.get(phrase) or _HINTS.get(phrase)) and name not in _NO_TOPICS and phrase not in _WEAK_PHRASES:
            found[phrase] = name
        start += len(phrase.split())
    return {name for phrase, name in found.items() if phrase in NAMES} or set(found.values())


def quantity_mentioned(text: str) -> Header | None:
    """The one quantity that a title or a wordy label speaks of, as a header with its name and unit."""
    (plain,), per = _without_unit([text[:2000]])
    plain = re.sub(r"population (division|prospects)", "", fold(re.sub(_PER_MOTHER, " ", plain)))
    names = _topics([word for word in plain.split() if word not in _FILLERS])
    if per > 100 or re.search(_PER_MOTHER, unaccented(text)):
        names = {{"births": "fertility", "deaths": "death_rate"}.get(name, name) for name in names}
    return Header((text,), names.pop(), None, None, per, None, ()) if len(names) == 1 else None


@lru_cache(maxsize=64)
def scale_mentioned(text: str) -> float:
    """Return 0.001 if a title says that its figures are in thousands, a millionth for millions, and otherwise 1."""
    return min(_without_unit(text[:2000].split("\n"))[1], 1)


@lru_cache(maxsize=64)
def scale_stated(text: str) -> float:
    """Return the unit that a text sets apart, as in "(thousands)" or "in millions". Thousand Oaks has none."""
    phrases = re.split(r"[()\[\],;:=\n]|\s[-–]\s|(?i:\s(?=(?:in|em|en|w|в)\s))", text[:2000])
    units = (phrase for phrase in phrases if set(_WORD.findall(fold(_without_unit([phrase])[0][0]))) <= _OF_UNITS)
    return min(map(scale_mentioned, units), default=1)


def is_derived_measure(header: Header) -> bool:
    """Whether it is a share, a change or the like of what it mentions."""
    return header.per == 100 or any(word in _OTHERWISE.split() for word in header.words)


def mentions_age(header: Header) -> bool:
    return any(NAMES.get(word) == "age" or word.startswith(("etari", "alters")) for word in header.words)
