"""Invented figures in the layouts of real offices' downloads."""

import itertools

import pytest

from shapes import AGES, PLACES, SEXES, YEARS, as_text, figure, figures, read, truth

TOWN = PLACES[0]
YEAR = YEARS[0]
EVERY = list(itertools.product(PLACES, YEARS, SEXES))
ONE = {"places": [TOWN], "years": [YEAR]}


def label(age, span, top, total="Total"):
    return total if age == "total" else top.format(age) if age == AGES[-1] else span.format(age, age + 4)


def by_age(place=TOWN, year=YEAR, sex="male", ages=AGES):
    return [figure(place, year, sex, age) for age in ages]


def by_sex(age, year=YEAR):
    return [figure(TOWN, year, sex, age) for sex in SEXES]


def statcan():
    yield ["REF_DATE", "GEO", "DGUID", "Gender", "Age group", "UOM", "UOM_ID", "SCALAR_FACTOR", "VALUE", "STATUS"]
    for place, year, sex in EVERY:
        rows = {
            label(age, "{} to {} years", "{} years and older", "All ages"): figure(place, year, sex, age)
            for age in ("total", *AGES)
        }
        rows |= {"0 to 14 years": sum(by_age(place, year, sex)[:3]), "18 years and older": 12_345, "Median age": 41.2}
        gender = {"male": "Men+", "female": "Women+"}[sex]
        yield from (
            [year, place, "2016A00", gender, age, "Persons", 249, "units", each, ""] for age, each in rows.items()
        )


def spain():
    yield ["Total Nacional", "Provincias", "Edad (grupos quinquenales)", "Sexo", "Periodo", "Total"]
    for (place, year, sex), age in itertools.product(EVERY, AGES):
        name = f"0{PLACES.index(place) + 2} {place}"
        who = {"male": "Hombres", "female": "Mujeres"}[sex]
        number = f"{figure(place, year, sex, age):,}".replace(",", ".")
        yield [
            "Total Nacional",
            name,
            label(age, "De {} a {} años", "{} y más años"),
            who,
            f"1 de enero de {year}",
            number,
        ]


def italy():
    yield ["Popolazione residente per età, sesso e stato civile al 1° gennaio 2020"]
    yield ["Codice comune", "Comune", "Età", "Celibi", "Totale maschi", "Nubili", "Totale femmine"]
    for code, place in enumerate(PLACES, 1001):
        for age in (*AGES, "total"):
            men, women = (figure(place, YEAR, sex, age) for sex in SEXES)
            yield [f"00{code}", place, 999 if age == "total" else age, 3, men, 4, women]
    yield ["Nota: dati provvisori"]


def france():
    yield ["Population totale par sexe et âge au 1er janvier 2020"]
    yield ["Année de naissance", "Âge révolu", "Nombre d'hommes", "Nombre de femmes"]
    for age in (*AGES, "total"):
        numbers = (f"{each:,}".replace(",", "\u202f") for each in by_sex(age))
        yield ["" if age == "total" else 2019 - age, label(age, "{} à {} ans", "{} ou plus"), *numbers]
    yield ["Source : estimations de population."]


def sweden():
    yield ["Population by region, marital status, age, sex and year"]
    yield ["region", "marital status", "age", "sex", *YEARS]
    for place, status, age, sex in itertools.product(PLACES, ("single", "married"), AGES, SEXES):
        numbers = (700 if status == "single" else figure(place, year, sex, age) - 700 for year in YEARS)
        name = f"011{PLACES.index(place)} {place}"
        yield [name, status, label(age, "{}-{} years", "{}+ years"), {"male": "men", "female": "women"}[sex], *numbers]


def sidra():
    stub = ["Cód.", "Município", "Forma de declaração da idade"]
    ages = ("total", *AGES)
    yield ["Tabela 9514 - População residente, por sexo, idade e forma de declaração da idade"]
    yield from ([*stub, "Ano x Sexo x Idade"], [*stub, YEAR], [*stub, "Homens", *[""] * len(AGES), "Mulheres"])
    yield stub + [label(age, "{} a {} anos", "{} anos ou mais") for age in ages] * 2
    for code, place in enumerate(PLACES, 1100015):
        yield [code, place, "Total", *by_age(place, ages=ages), *by_age(place, sex="female", ages=ages)]
    yield from (
        ["Fonte: um censo"],
        ["Símbolo", "Significado"],
        ["0", "Zero resultante de um cálculo ou arredondamento"],
    )


def tabnet():
    yield from (["População residente por Faixa Etária e Sexo"], ["Período:2020"], ["Faixa Etária", "Masc", "Fem"])
    yield from ([label(age, "{} a {} anos", "{} anos e mais"), *by_sex(age)] for age in (*AGES, "total"))


def cdc():
    yield ["Notes", "Five-Year Age Groups", "Five-Year Age Groups Code", "Gender", "Deaths", "Population", "Crude Rate"]
    for age, sex in itertools.product(AGES, SEXES):
        yield [
            "",
            label(age, "{}-{} years", "{}+ years"),
            label(age, "{}-{}", "{}+"),
            sex,
            30,
            figure(TOWN, YEAR, sex, age),
            9.1 if age else "Unreliable",
        ]
    yield from (["", "Not Stated", "NS", "male", 11, "Not Applicable", "Not Applicable"], ["---"], ["Year/Month: 2020"])


def germany():
    yield from (["Tabelle: 12411-0006"], ["Bevölkerungsstand (Anzahl)"], ["", "Stichtag"])
    yield from (
        ["", "31.12.2020", "", "31.12.2021"],
        ["", "Geschlecht", "", "Geschlecht"],
        ["", *["männlich", "weiblich"] * 2],
    )
    for age in AGES:
        name = f"{age} bis unter {age + 5} Jahre" if 0 < age < 85 else "85 Jahre und mehr" if age else "unter 5 Jahre"
        yield [name, *by_sex(age), *by_sex(age, 2021)]
    yield from (["__________"], ["© Ein Amt, 2023"])


def oecd():
    yield [
        "STRUCTURE",
        "ACTION",
        "Reference area",
        "MEASURE",
        "SEX",
        "Sex",
        "AGE",
        "Age",
        "TIME_PERIOD",
        "Time period",
        "OBS_VALUE",
        "Observation value",
        "UNIT_MULT",
    ]
    for (place, year, sex), age in itertools.product(EVERY, AGES):
        ages = label(age, "Y{}T{}", "Y_GE{}"), label(age, "From {} to {} years", "{} years or over")
        yield [
            "DATAFLOW",
            "I",
            place,
            "POP",
            sex[0].upper(),
            sex,
            *ages,
            year,
            "",
            f"{figure(place, year, sex, age) / 1000:.4f}",
            "",
            3,
        ]


def sdmx_with_labels():
    yield ["DATAFLOW", "sex: Sex", "age: Age class", "geo: Geopolitical entity", "TIME_PERIOD: Time", "OBS_VALUE"]
    for (place, year, sex), age in itertools.product(EVERY, AGES):
        code = label(age, "Y{}-{}", "Y_GE{}") if age else "Y_LT5"
        yield [
            "ESTAT:DEMO_PJANGROUP(1.0)",
            f"{sex[0].upper()}: {sex}",
            f"{code}: some years",
            f"{place}: a place",
            year,
            figure(place, year, sex, age),
        ]


def world_bank():
    yield ["Country Name", "Series Name", "Series Code", "2020 [YR2020]", "2021 [YR2021]"]
    for place, age, sex in itertools.product(PLACES, AGES, SEXES):
        name = f"Population ages {label(age, '{:02}-{:02}', '{} and above')}, {sex}"
        yield [place, name, f"SP.POP.{age}", *(figure(place, year, sex, age) for year in YEARS)]


def names_that_hold_ages():
    yield ["code", "town", *(f"{sex}_{label(age, '{}_{}', '{}_plus')}" for sex in "MF" for age in AGES)]
    yield from ([code, place, *by_age(place), *by_age(place, sex="female")] for code, place in enumerate(PLACES))


def sexes_with_their_totals():
    yield ["Label (Grouping)", "Estimate", "Margin of Error"]
    for sex in SEXES:
        yield [f"{sex.title()}:", f"{figure(TOWN, YEAR, sex, 'total'):,}", "±500"]
        yield from (
            [label(age, "{} to {} years", "{} years and over"), f"{figure(TOWN, YEAR, sex, age):,}", "±99"]
            for age in AGES
        )


def dutch():
    yield ["Geslacht", "Leeftijd", "Perioden", "Bevolking (aantal)"]
    for sex, age in itertools.product(SEXES, AGES):
        yield [
            {"male": "Mannen", "female": "Vrouwen"}[sex],
            label(age, "{}-{} jaar", "{} jaar of ouder"),
            YEAR,
            figure(TOWN, YEAR, sex, age),
        ]


def towns_across():
    yield from (["Male population, 2020"], ["Age", *PLACES, "Total"])
    for age in AGES:
        numbers = [figure(place, YEAR, "male", age) for place in PLACES]
        yield [label(age, "{}-{}", "{}+"), *numbers, sum(numbers)]


DUTCH = {
    "columns": {"sex": 1, "age": 2, "year": 3, "count": 4},
    "labels": {"male": "Mannen", "female": "Vrouwen", "85+": "85 jaar of ouder"},
}


@pytest.mark.parametrize(
    ("rows", "delimiter", "keys", "extent"),
    [
        (statcan, ",", {"holds": "count"}, {}),
        (spain, ";", {"holds": "count"}, {}),
        (italy, ";", {}, {"years": [YEAR]}),
        (france, ";", {}, ONE),
        (sweden, ",", {"sum_over": "marital status"}, {}),
        (sidra, ";", {}, {"years": [YEAR]}),
        (tabnet, ";", {}, ONE),
        (cdc, "\t", {}, ONE),
        (germany, ";", {}, {"places": [TOWN]}),
        (oecd, ",", {}, {}),
        (sdmx_with_labels, ",", {}, {}),
        (world_bank, ",", {}, {}),
        (names_that_hold_ages, ",", {"holds": "count"}, {"years": [YEAR]}),
        (sexes_with_their_totals, ",", {"holds": "count"}, ONE),
        (dutch, ";", DUTCH, ONE),
        (towns_across, ",", {"where": {"group": list(PLACES)}}, {"years": [YEAR], "sexes": ["male"]}),
    ],
    ids=lambda each: getattr(each, "__name__", ""),
)
def test_layout(tmp_path, rows, delimiter, keys, extent):
    (tmp_path / "t.csv").write_text(as_text(rows(), delimiter), encoding="utf-8")
    tables = read(tmp_path / "t.csv", **keys)
    assert figures(tables) == pytest.approx(truth(**extent))
    assert not tables[0].notes_by_place_and_year


def test_three_tables_on_different_ages_in_one_file(tmp_path):
    rows = [
        ["Table 1. Population"],
        ["Age", "Male", "Female"],
        *([label(age, "{}-{}", "{}+"), *by_sex(age)] for age in AGES),
    ]
    rows += [["Table 2. Deaths"], ["Age", "Male", "Female"], [0, 20, 15], ["1-4", 3, 2]]
    rows += [[label(age, "{}-{}", "{}+"), 3 * age, 2 * age] for age in AGES[1:]]
    rows += [["Table 3. Births"], ["Age of mother", "Number"], ["Under 20", 100], ["20-24", 2000], ["25 and over", 900]]
    (tmp_path / "t.csv").write_text(as_text(rows))
    tables = read(tmp_path / "t.csv")
    assert figures(tables) == truth(**ONE)
    assert [figures(tables, "deaths")[TOWN, YEAR, "female", age] for age in (0, 1, 5)] == [15, 2, 10]
    assert {key[3]: each for key, each in figures(tables, "births").items()} == {15: 100, 20: 2000, 25: 900}


def test_a_textbooks_table_on_its_side(tmp_path):
    (tmp_path / "t.csv").write_text("x,0,1,2,3\nlx,1,0.5,0.2,0\nmx,0,1.2,2,0\n")
    (found,) = read(tmp_path / "t.csv", human=False)
    assert found.columns["survivors"].tolist() == [1, 0.5, 0.2, 0]
    assert found.columns["fertility"].tolist() == [0, 1.2, 2, 0]


@pytest.mark.parametrize(
    "headers",
    [
        "Age,Probability of dying,Survivors,Life expectancy",
        "Idade,Probabilidade de morte,Sobreviventes,Esperança de vida",
        "Edad,Riesgo de muerte,Supervivientes,Esperanza de vida",
        "Âge,Quotient de mortalité,Survivants,Espérance de vie",
        "Alter,Sterbewahrscheinlichkeit,Überlebende,Lebenserwartung",
        "Età,Probabilità di morte,Sopravviventi,Speranza di vita",
    ],
)
def test_life_tables_columns_in_each_language(tmp_path, headers):
    (tmp_path / "t.csv").write_text(f"{headers}\n0,0.01,100000,80\n1,0.001,99000,79.8\n", encoding="utf-8")
    assert read(tmp_path / "t.csv")[0].values == ("death_probability", "survivors", "life_expectancy")


def test_a_comma_in_a_name_that_lacks_its_quotes(tmp_path):
    lines = ["Variant,Location,Notes,Code,ISO,Year,15-19,20-24,25-29", "Medium,Chile,,152,CHL,2020,1,2,3"]
    lines += [f"Medium,China, Macao SAR,7,446,MAC,{year},4,5,6" for year in YEARS]
    (tmp_path / "t.csv").write_text("\n".join(["Births", *lines]))
    (found,) = read(tmp_path / "t.csv")
    assert found.codes == {"Chile": "152", "China, Macao SAR": "446"}
    assert found.columns["births"].sum() == 36
