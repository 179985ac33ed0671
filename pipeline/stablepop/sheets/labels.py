"""Labels of ages, years and sexes, in English, Portuguese and Spanish."""

import math
import re
from functools import lru_cache

from stablepop.names import fold, unaccented
from stablepop.sheets.cells import Cell, text_of

_AGE = r"(\d{1,9}(?:[.,]\d+)?|[.,]\d+)"
_UNITS = r"\b(ages?|aged|years?|yrs?|old|anos?|de|weeks?|months?|days?|semanas?|meses|dias)\b"
_OPEN = r"\+|plus|(?:and|or|&|ou|e|y|o) ?(?:over|above|older|more|up|mais|mas|\+)"
TOTALS = {"total", "totals", "all", "all ages", "sum", "soma", "suma", "todas as idades", "tot", "σ", "∑"}
UNKNOWN_AGES = {"unknown", "unk", "not stated", "age unknown", "idade ignorada", "ignorada", "ignorado", "desconocida"}
_SEX_WORDS = {
    "female": (
        "female females woman women girls mulher mulheres feminino feminina femeas mujer mujeres femenino hembras "
        "fltper"
    ),
    "male": "male males man men boys homem homens masculino masculina machos hombre hombres varones mltper",
    "both": "both ambos total all persons todos",
}
_SEX_OF = {word: sex for sex, words in _SEX_WORDS.items() for word in words.split()}
_SEX_FILLERS = {"sex", "sexes", "sexo", "sexos", "os", "los"}


@lru_cache(maxsize=4096)
def age_label(cell: Cell) -> tuple[float, float] | None:
    """Where a group starts and ends: NaN for a bare age, infinity for an open group. None if it is no age."""
    if not isinstance(cell, str):
        return (cell, math.nan) if 0 <= cell < 1e9 else None
    text = " ".join(re.sub(_UNITS, " ", re.sub("[‐-―−]", "-", unaccented(cell).lower())).split()).lstrip("'")
    if match := re.fullmatch(rf"{_AGE} ?(?:(?:-|to|a) ?{_AGE}|({_OPEN})|-)?", text, re.ASCII):
        start, last = (float((group or "nan").replace(",", ".")) for group in match.groups()[:2])
        return None if last < start else (start, math.inf if match[3] else last + 1)
    if match := re.fullmatch(r"(?:(<|under|less than|menos|menor|menores)|>=|≥) ?(\d{1,9})", text, re.ASCII):
        return (0, float(match[2])) if match[1] else (float(match[2]), math.inf)
    return None


def age_start(cell: Cell) -> float:
    return (age_label(cell) or (math.nan,))[0]


def year_label(cell: Cell) -> tuple[int, bool] | None:
    """A year or a period's first, and whether it is superseded: HMD writes 1959- before a change of territory."""
    match = re.fullmatch(r"(\d{1,4})(?:[.,]0+)?(?: ?[-–/] ?\d{2,4}|([-+]))?", text_of(cell), re.ASCII)
    return (int(match[1]), match[2] == "-") if match else None


def sex_label(text: str) -> str | None:
    """The sex that `text` names and nothing else."""
    words = [word for word in fold(text).split() if word not in _SEX_FILLERS]
    return _SEX_OF.get(words[0]) if len(words) == 1 else None


def sex_mentioned(text: str) -> str | None:
    """The one sex that a title or header mentions."""
    words = re.sub(r"\b(per|por) (\d+ |mil |thousand )*\w+", "", fold(text)).split()  # "births per woman" names nobody
    sexes = {
        _SEX_OF[word] for word in words if word in _SEX_OF and (_SEX_OF[word] != "both" or word in ("both", "ambos"))
    }
    return sexes.pop() if len(sexes) == 1 else None


def without_sex(text: str) -> str:
    """`text` less the words that name a sex, keeping its case."""
    words = re.split(r"([\W_]+)", re.sub(r"(?<=[a-z])(?=(Male|Female|Total))", " ", text))
    return "".join(word for word in words if fold(word) not in _SEX_OF and fold(word) not in _SEX_FILLERS)
