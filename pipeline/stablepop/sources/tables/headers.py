"""What a header says: a name or a symbol, a sex, and a unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from stablepop.names import fold, unaccented
from stablepop.sources.tables.labels import sex_label, sex_mentioned, without_sex

_ALIASES = {
    "age": (
        "age, ages, x, age group, agegroup, agegrp, age class, age interval, exact age, age x, idade, idades, idades "
        "exatas, idade exata, grupo etario, faixa etaria, classe etaria, grupo idade, edad, edades, grupo edad, "
        "grupo etario edad"
    ),
    "sex": "sex, gender, sexo",
    "year": "year, period, time, calendar year, ano, periodo",
    "population": "location, country, place, region, area, name, pais, local, lugar, regiao, localidade",
    "code": "code, country code, locid, codigo",
    "survivors": (
        "survivors, survivorship, alive, surviving, living, proportion surviving, sobreviventes, vivos, "
        "sobrevivientes, supervivientes"
    ),
    "survival": (
        "survival, survival rate, survival probability, probability survival, probability surviving, sobrevivencia, "
        "taxa sobrevivencia, probabilidade sobrevivencia, supervivencia, tasa supervivencia, probabilidad "
        "supervivencia"
    ),
    "death_probability": (
        "death probability, probability death, probability dying, probabilidade morte, probabilidades morte, "
        "probabilidad muerte, probabilidad morir"
    ),
    "death_rate": (
        "death rate, death rates, central death rate, asmr, taxa mortalidade, taxa central mortalidade, taxa "
        "especifica mortalidade, tasa mortalidad, tasa central mortalidad"
    ),
    "rate_or_probability": "mortality, mortality rate, mortalidade, mortalidad",
    "deaths": "deaths, dying, obitos, mortes, defunciones, muertes",
    "exposure": "exposure, exposures, exposure risk, exposicao, exposicion",
    "person_years": "person years, person years lived, pessoas anos, anos vividos, anos persona",
    "person_years_above": "person years above",
    "life_expectancy": "life expectancy, expectation life, expectativa vida, esperanca vida, esperanza vida",
    "fertility": (
        "fertility, fertility rate, fecundity, maternity, asfr, tef, daughters, fecundidade, fertilidade, taxa "
        "fecundidade, taxa especifica fecundidade, fecundidad, fertilidad, tasa fecundidad"
    ),
    "births": "births, live births, nascimentos, nascidos vivos, nacimientos",
    "count": (
        "count, counts, number, abundance, individuals, census, contagem, efetivo, efectivo, individuos, conteo, censo"
    ),
    "count_or_name": "population, pop, populacao, poblacion",
    "count_next": "count next, next count, contagem seguinte, conteo siguiente",
    "sex_ratio": "sex ratio, sex ratio birth, srb, razao sexo, razao sexos",
    "net_migrants": "net migrants, net migration, saldo migratorio",
}
NAMES = {alias.strip(): name for name, aliases in _ALIASES.items() for alias in aliases.split(",")}
_FILLERS = {"of", "the", "at", "to", "in", "de", "da", "do", "em", "en", "no", "n", "number", "numero", "specific"}
TIME_UNITS = {
    word: unit
    for unit, words in {
        "year": "years yrs anos",
        "month": "months meses",
        "week": "weeks semanas",
        "day": "days dias",
    }.items()
    for word in words.split()
}
_PER = [
    (100_000, r"(per|por)[ _]*(100[., ]?000|cem mil)"),
    (10_000, r"(per|por)[ _]*10[., ]?000"),
    (1000, r"(per|por|x)[ _]*(1[., ]?000|thousand|mille|mil)\b|‰"),
    (100, r"per[ _]*cent|por ?cento|(per|por)[ _]*100\b|%"),
    (0.001, r"(in |em |en )?(thousands|milhares|miles)|'000s?"),
]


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

    def is_called(self, text: str, exactly: bool) -> bool:
        same = (lambda each: "".join(each.split())) if exactly else fold
        return same(text) in map(same, (self.text, *self.parts))


def _name(text: str) -> str | None:
    words = fold(text).split()
    bare = [word for word in words if word not in _FILLERS]
    options = [words, bare, [word for word in bare if word not in TIME_UNITS], [word for word in bare if word != "age"]]
    return next((NAMES[joined] for option in options if (joined := " ".join(option)) in NAMES), None)


def _symbol(text: str) -> str | None:
    match = re.fullmatch(r"[nN15]?([A-Za-z])[xX](?:,[nN])?|([A-Za-z])", re.sub(r"[\s()\[\]_°]", "", text))
    return match and (match[1] or match[2])


@lru_cache(maxsize=4096)
def read_header(parts: Sequence[str]) -> Header:
    texts, per = [unaccented(part) for part in parts], 1.0
    for divisor, pattern in _PER:
        for index, text in enumerate(texts):
            texts[index], found = re.subn(rf"(?i)[(\[]?\s*(?:{pattern})[^()\[\]]*[)\]]?", " ", text)
            per = divisor if found and per == 1 else per
    texts = [re.sub(r"(?i)\b(per|por)[ _](woman|female|mulher|femea|mujer|hembra)", " ", text) for text in texts]
    sex = sex_mentioned(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", " ".join(texts))) or next(
        filter(None, map(sex_label, texts)), None
    )
    sex = sex or ("both" if re.search(r"(?i)total", " ".join(texts)) else None)
    whole = " ".join(texts)
    texts = [without_sex(text) for text in (whole, *texts)]
    # "Survivors (lx)" and "x (age)" say it twice; either half will do. The x of l(x) is no half.
    halves = [half for text in texts[1:] for half in re.split(r"[(\[](?!\s*[xX]\s*[,)])|[,:/](?!\s*[nN]\s*\))", text)]
    names = [_name(whole), *(_name(text) for text in (*texts, *halves) if fold(text) != "x" or fold(whole) == "x")]
    symbols = [_symbol(text) for text in (*texts, *halves)]
    symbol = next((symbol for symbol in symbols if symbol and symbol not in "xX"), None)
    return Header(tuple(parts), next(filter(None, names), None), symbol, sex, per)
