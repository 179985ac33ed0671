"""One invented population's counts, written out in the shapes that offices give them."""

import csv
import io
import itertools
import json
import zipfile
from dataclasses import dataclass

import numpy as np
import xlsxwriter

from stablepop.scenario.populations import TableFile
from stablepop.sheets import Purpose, TableCache, accounted

PLACES = ("Northam", "São Brás")
YEARS = (2020, 2021)
SEXES = ("male", "female")
AGES = tuple(range(0, 90, 5))
WORDS = {
    "en": ("Age group", "Sex", "Year", "Region", "Males", "Females", "{} to {} years", "{} years and over", "All ages"),
    "pt": (
        "Faixa etária",
        "Sexo",
        "Ano",
        "Município",
        "Homens",
        "Mulheres",
        "{} a {} anos",
        "{} anos ou mais",
        "Total",
    ),
    "es": ("Edad", "Sexo", "Periodo", "Provincia", "Hombres", "Mujeres", "De {} a {} años", "{} y más años", "Total"),
    "fr": ("Âge", "Sexe", "Année", "Commune", "Hommes", "Femmes", "{} à {} ans", "{} ans ou plus", "Ensemble"),
    "de": (
        "Alter",
        "Geschlecht",
        "Jahr",
        "Gemeinde",
        "männlich",
        "weiblich",
        "{} bis {} Jahre",
        "{} Jahre und mehr",
        "Insgesamt",
    ),
    "it": ("Età", "Sesso", "Anno", "Territorio", "Maschi", "Femmine", "{}-{} anni", "{} anni e più", "Totale"),
}
TITLES = {
    "count": {
        "en": "Resident population",
        "pt": "População residente",
        "es": "Población",
        "fr": "Population",
        "de": "Bevölkerung",
        "it": "Popolazione residente",
    },
    "deaths": {"en": "Deaths", "pt": "Óbitos", "es": "Defunciones", "fr": "Décès", "de": "Gestorbene", "it": "Decessi"},
}


def figure(place, year, sex, age):
    """Return an invented count. Every one differs, and boys outnumber girls."""
    if age == "total":
        return sum(figure(place, year, sex, each) for each in AGES)
    return 40_000 - 431 * age + 7001 * PLACES.index(place) + 53 * (year - 2020) + 1200 * (sex == "male")


def truth(places=PLACES, years=YEARS, sexes=SEXES):
    """Return what `figures` should give for the invented population."""
    return {key: figure(*key) for key in itertools.product(places, years, sexes, AGES)}


def read(path, name="", human=True, **keys):
    """Read a file with these keys, and return its tables of real age groups."""
    return accounted(TableCache().read(path, TableFile(path=path.name, **keys), Purpose(human, name)), human)


def figures(tables, value="count"):
    """Return the figures by place, year, sex and age. A table with no places or years is taken to be of the first."""
    by_key = {}
    for table in tables:
        if value not in table.values:
            continue
        size = len(table.columns["age"])
        defaults = {"population": PLACES[0], "year": table.year or YEARS[0]}
        keys = [table.columns.get(name, [defaults.get(name)] * size) for name in ("population", "year", "sex", "age")]
        for *key, number in zip(*keys, table.columns[value], strict=True):
            if not np.isnan(number):
                by_key[tuple(key)] = number
    return by_key


@dataclass
class Shape:
    """Each of place, year, sex and age runs `across` the columns, heads `sections`, or has a column."""

    across: tuple = ()
    sections: tuple = ()
    language: str = "en"
    holds: str = "count"
    totals: bool = False
    merged: bool = False  # a label is written only where it changes
    flags: str = ""  # "after" each number, or in a "column" of their own
    blank_age_header: bool = False
    repeat_headers: bool = False

    def labels(self, name):
        return {"place": PLACES, "year": YEARS, "sex": SEXES, "age": AGES + ("total",) * self.totals}[name]

    def header(self, name):
        index = ("age", "sex", "year", "place").index(name)
        return "" if name == "age" and self.blank_age_header else WORDS[self.language][index]

    def label(self, name, value):
        *_, male, female, span, top, total = WORDS[self.language]
        if name == "age":
            return (
                total if value == "total" else top.format(value) if value == AGES[-1] else span.format(value, value + 4)
            )
        return {"male": male, "female": female}.get(value, value)

    def _every(self, names):
        return [dict(zip(names, each, strict=True)) for each in itertools.product(*map(self.labels, names))]

    def _thinned(self, keys, names):
        """For each key, its labels, blank where they and all before them repeat the key before."""
        for before, key in zip([{}, *keys], keys, strict=False):
            same = [all(before.get(each) == key[each] for each in names[: i + 1]) for i in range(len(names))]
            yield [
                "" if self.merged and is_same else self.label(name, key[name])
                for name, is_same in zip(names, same, strict=True)
            ]

    def _cells(self, key):
        number = figure(key["place"], key["year"], key["sex"], key["age"])
        return {"": [number], "after": [f"{number} p" if number % 3 else number], "column": [number, "e"]}[self.flags]

    def rows(self):
        """Return the sheet's rows, with a title and a footnote."""
        down = [name for name in ("place", "year", "sex", "age") if name not in (*self.across, *self.sections)]
        columns = self._every(self.across)
        lines = self._every(down)
        wide = 1 + (self.flags == "column")
        title = TITLES[self.holds][self.language]
        tops = list(zip(*self._thinned(columns, self.across), strict=True)) or [[title]]
        heading = [[""] * len(down) + [each for label in top for each in [label, ""][:wide]] for top in tops]
        heading[-1][: len(down)] = map(self.header, down)
        rows = [[f"Table 7. {title}"], []]
        for index, section in enumerate(self._every(self.sections)):
            named = [[self.label(name, section[name])] for name in self.sections]
            rows += [*named, *heading] if self.repeat_headers else [*heading[: 9 * (index == 0)], *named]
            for line, labels in zip(lines, self._thinned(lines, down), strict=True):
                rows.append(labels + [cell for column in columns for cell in self._cells(section | line | column)])
        return [*rows, [], ["Source: an invented office, 2024."]]

    @property
    def numbers(self):
        return len(PLACES) * len(YEARS) * len(SEXES) * len(self.labels("age"))


def as_text(rows, delimiter=","):
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(rows)
    return text.getvalue()


def save(folder, rows, kind):
    """Save rows as a csv, tsv, xlsx or zip file, and return its path."""
    path = folder / f"t7.{kind}"
    if kind == "xlsx":
        with xlsxwriter.Workbook(path) as book:
            sheet = book.add_worksheet()
            for line, cells in enumerate(rows):
                sheet.write_row(line, 0, cells)
    elif kind == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("data/t7.csv", as_text(rows, ";"))
            archive.writestr("readme.txt", "Notes on the table, with 3 or 4 numbers.")
    else:
        path.write_text(as_text(rows, {"csv": ",", "tsv": "\t"}[kind]), encoding="utf-8")
    return path


def _cube(order, language):
    shape = Shape(language=language, totals=True)
    keys = shape._every(order)
    labels = {name: [str(shape.label(name, each)) for each in shape.labels(name)] for name in order}
    return shape, labels, [figure(key["place"], key["year"], key["sex"], key["age"]) for key in keys]


def pc_axis(order, stub, language="en"):
    """Return a PC-Axis file with its dimensions in this `order`, of which the first `stub` run down the rows."""
    shape, labels, values = _cube(order, language)

    def listed(texts):
        return ",\n".join(f'"{each}"' for each in texts)

    lines = ['CHARSET="ANSI"', f'TITLE="{TITLES["count"][language]}; by "\n"age"', 'UNITS="persons"']
    lines += [
        f"{key}={listed(map(shape.header, some))}"
        for key, some in (("STUB", order[:stub]), ("HEADING", order[stub:]))
        if some
    ]
    lines += [f'VALUES("{shape.header(name)}")={listed(labels[name])}' for name in order]
    return ";\n".join([*lines, "DATA=\n" + " ".join(map(str, values)), ""])


def json_stat(order, language="en", sparse=False):
    """Return a JSON-stat file with its dimensions in this `order`."""
    shape, labels, values = _cube(order, language)
    dimensions = {}
    for name in order:
        codes = {f"c{index}": label for index, label in enumerate(labels[name])}
        index = {code: place for place, code in reversed(list(enumerate(codes)))} if sparse else list(codes)
        dimensions[f"d{name}"] = {"label": shape.header(name), "category": {"index": index, "label": codes}}
    return json.dumps(
        {
            "version": "2.0",
            "class": "dataset",
            "label": TITLES["count"][language],
            "id": list(dimensions),
            "size": [len(labels[name]) for name in order],
            "dimension": dimensions,
            "value": {str(place): value for place, value in enumerate(values)} if sparse else values,
        }
    )
