"""What a header says: a name or a symbol, a sex, and a unit."""

import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from stablepop.names import fold, unaccented
from stablepop.sheets.labels import sex_label, sex_mentioned, without_sex

_ALIASES = tomllib.loads(Path(__file__).with_name("aliases.toml").read_text(encoding="utf-8"))
NAMES = {alias.strip(): name for name, aliases in _ALIASES.items() for alias in aliases.split(",")}
_FILLERS = {"of", "the", "at", "to", "in", "de", "da", "do", "em", "en", "no", "n", "number", "numero", "specific"}
_UNIT_WORDS = {
    "year": "year years yr yrs y ano anos",
    "month": "month months mo mes meses",
    "week": "week weeks wk wks semana semanas",
    "day": "day days d dia dias",
    "hour": "hour hours h hora horas",
}
_TIME_UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}
_OF_WHOM = r"[^()\[\]]*"  # the rest of "per 1,000 women"
THOUSANDS = r"(in |em |en )?\b(thousands|milhares|miles)\b|(?<![\d,.])'?000'?s?\b|\(mil\)|\bx ?1[., ]?000\b"
MILLIONS = r"(in |em |en )?\b(millions?|milhoes|millones)\b"
_PER = [
    (100_000, rf"(per|por)[ _]*(100[., ]?000|cem mil){_OF_WHOM}"),
    (10_000, rf"(per|por)[ _]*10[., ]?000{_OF_WHOM}"),
    (1000, rf"(per|por)[ _]*(1[., ]?000|thousand|mille|mil)\b{_OF_WHOM}|‰|^1[., ]?000 ?(?=[a-z]\W?x)"),
    (100, rf"per[ _]*cent|por ?cento|(per|por)[ _]*100\b{_OF_WHOM}|%"),
    (1e-3, THOUSANDS),
    (1e-6, MILLIONS),
]
_PER_MOTHER = r"(?i)\b(per|por)[ _](woman|female|mulher|femea|mujer|hembra)\b"


@dataclass(frozen=True)
class Header:
    """`name` is one of ours or a doubt to settle; `symbol` is the letter of lx, S(x) or nqx, in its own case."""

    parts: tuple[str, ...]
    name: str | None
    symbol: str | None
    sex: str | None
    per: float

    @property
    def text(self) -> str:
        return " ".join(self.parts)

    @property
    def time_unit(self) -> str | None:
        return next((_TIME_UNITS[word] for word in fold(self.text).split() if word in _TIME_UNITS), None)

    def is_called(self, text: str, exactly: bool) -> bool:
        same = (lambda each: "".join(each.split())) if exactly else fold
        return same(text) in map(same, (self.text, *self.parts))


def _name(text: str) -> str | None:
    if (_symbol(text) or "x") not in "xX":  # n(x) is no age, though n is a filler
        return None
    words = fold(text).split()
    bare = [word for word in words if word not in _FILLERS]
    without = ([word for word in bare if word not in noise] for noise in ((), _TIME_UNITS, ("x",), ("age", "x")))
    return next((NAMES[joined] for option in (words, *without) if (joined := " ".join(option)) in NAMES), None)


def _symbol(text: str) -> str | None:
    match = re.fullmatch(r"[nN15]?([A-Za-z])[xX](?:[,;][nN])?|([A-Za-z])", re.sub(r"[\s()\[\]_°]", "", text))
    return match and (match[1] or match[2])


def _without_unit(parts: Sequence[str]) -> tuple[list[str], float]:
    texts, per = [unaccented(part) for part in parts], 1.0
    for divisor, pattern in _PER:
        for index, text in enumerate(texts):
            texts[index], found = re.subn(rf"(?i){pattern}", " ", text)
            per = divisor if found and per == 1 else per
    return texts, per


@lru_cache(maxsize=4096)
def read_header(parts: Sequence[str]) -> Header:
    texts, per = _without_unit(parts)
    per_mother = per > 100 or any(re.search(_PER_MOTHER, text) for text in texts)
    texts = [
        re.sub(
            r"(?i)(?<=\w\w)[_.]([fm])$",
            lambda end: " female" if end[1] in "fF" else " male",
            re.sub(_PER_MOTHER, " ", text),
        )
        for text in texts
    ]
    whole = " ".join(texts)
    sex = sex_mentioned(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", whole)) or next(filter(None, map(sex_label, texts)), None)
    sex = sex or ("both" if "total" in whole.lower() else None)
    texts = [without_sex(text) for text in (whole, *texts)]
    # "Survivors (lx)" and "x (age)" say it twice; either half will do. The x of l(x) is no half.
    halves = [half for text in texts[1:] for half in re.split(r"[(\[](?!\s*[xX]\s*[,)])|[,:/=](?!\s*[nN]\s*\))", text)]
    names = [_name(whole), *(_name(text) for text in (*texts, *halves) if fold(text) not in ("x", "x n"))]
    name = next(filter(None, names), None)
    symbol = next((symbol for text in (*texts, *halves) if (symbol := _symbol(text)) and symbol not in "xX"), None)
    return Header(tuple(parts), "fertility" if name == "births" and per_mother else name, symbol, sex, per)
