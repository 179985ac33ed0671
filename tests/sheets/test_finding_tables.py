"""Files as people save them give the clean file's result, or say why not."""

import gzip
import random

import pytest
import xlsxwriter
from pytest import approx

import stablepop
from support import ABRIDGED, birth_rates, death_rates, matrix, note_codes, refusal, row, run, table
from workbooks import ods

LABELS = ["0", "1-4", *(f"{age}-{age + 4}" for age in ABRIDGED[2:-1]), "100+"]
ROWS = [["Age", "Death rate", "Fertility", "Population"]] + [
    [label, round(float(rate), 6), round(float(births), 5), 52_000 - 480 * age]
    for label, age, rate, births in zip(LABELS, ABRIDGED, death_rates(ABRIDGED), birth_rates(ABRIDGED), strict=True)
]
SQUARE = [
    ["", "Plântula", "Jovem", "Adulto"],
    ["Plântula", 0.1, 0.4, 12.5],
    ["Jovem", 0.035, 0.3, 0],
    ["Adulto", 0, 0.5, 0.8],
]


def text(rows, delimiter=",", cell=str):
    return "".join(delimiter.join(cell(each) for each in cells) + "\n" for cells in rows)


def european(value):
    return value if isinstance(value, str) else f"{value:,}".translate(str.maketrans(",.", ".,"))


def saved(tmp_path, content, name="data.csv"):
    path = tmp_path / name
    if isinstance(content, list):
        with xlsxwriter.Workbook(path := path.with_suffix(".xlsx")) as book:
            book.add_worksheet("Notes").write(0, 0, "Age at last birthday")
            sheet = book.add_worksheet()
            for index, cells in enumerate(content):
                sheet.write_row(index + 2, 1, cells)
    else:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def figures(path, model="human", **keys):
    stable = row(run(matrix(path, **keys) if model == "matrix" else table(path, model, **keys)).stable)
    return [stable[name] for name in ("r", "e0", "size")]


FORMS = {
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda rows: text(rows, "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda rows: text(rows).encode("utf-16-le"),
    "code page": lambda rows: ("Tábua – população\n" + text(rows)).encode("cp1252"),
    "Windows line ends": lambda rows: text(rows).replace("\n", "\r\n"),
    "old Mac line ends": lambda rows: text(rows).replace("\n", "\r"),
    "blank rows": lambda rows: "\n,,,\n" + text(rows).replace("\n", "\n\n"),
    "title and footnote": lambda rows: "Table 3, 2020\n\n" + text(rows) + "Source: our survey of 2020, table 4\n",
    "semicolons and decimal commas": lambda rows: "sep=;\n" + text(rows, ";", european),
    "quoted thousands": lambda rows: text(
        rows, cell=lambda each: f'"{each:,}"' if isinstance(each, int) else f'"{each}"'
    ),
    "spaces in thousands": lambda rows: text(rows, ";", lambda each: european(each).replace(".", "\u00a0")),
    "capitals and padding": lambda rows: text(rows, " , ").upper(),
    "aligned": lambda rows: text(rows, "", lambda each: f"{each:>14}"),
    "markdown": lambda rows: text([rows[0], ["---"] * 4, *rows[1:]], " | "),
    "shuffled rows": lambda rows: text([rows[0], *rows[:0:-1]]),
    "shuffled columns": lambda rows: text([cells[::-1] for cells in rows]),
    "extra column": lambda rows: text(
        [[*cells, "checked" if index else "Remarks"] for index, cells in enumerate(rows)]
    ),
    "total row": lambda rows: text([*rows, ["Total", 1, 2, 3]]),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    "workbook": lambda rows: rows,
    "workbook of text": lambda rows: [[european(each) for each in cells] for cells in rows],
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("model", "rows"), [("human", ROWS), ("matrix", SQUARE)])
def test_saved_differently(tmp_path, form, model, rows):
    clean = figures(saved(tmp_path, text(rows), "clean.csv"), model)
    assert clean[0] is not None
    assert figures(saved(tmp_path, FORMS[form](rows)), model) == approx(clean)


def test_an_ods_workbook(tmp_path):
    ods(tmp_path / "data.ods", ROWS)
    assert figures(tmp_path / "data.ods") == approx(figures(saved(tmp_path, text(ROWS))))


@pytest.mark.parametrize(
    "content",
    [
        "0.1,1.2\n0.35,0.8\n",
        "0,1 1,2\n0,35 0,8\n",
        '"a" "b"\n"a" 0.1 1.2\n"b" 0.35 0.8\n',
        '"","V1","V2"\n"1",0.1,1.2\n"2",0.35,0.8\n',
        "0,1\n0.1,1.2\n0.35,0.8\n",
        ",<5 cm,>5 cm\n<5 cm,0.1,1.2\n>5 cm,0.35,0.8\n",
        ",1,2\n1,0.1,1.2\n2,0.35,0.8\n",
        "a,b\n0.1,1.2\n0.35,0.8\n",
    ],
)
def test_matrices_with_any_edges(tmp_path, content):
    assert figures(saved(tmp_path, content), "matrix") == approx(figures([[0.1, 1.2], [0.35, 0.8]], "matrix"))


def test_a_transposed_matrix_is_refused_until_the_user_says(tmp_path):
    path = saved(tmp_path, text(zip(*SQUARE, strict=True)))
    assert "`from_in: rows`" in refusal(figures, path, "matrix")
    assert run(matrix(path, from_in="rows")).matrix.equals(
        run(matrix(saved(tmp_path, text(SQUARE), "right.csv"))).matrix
    )


def test_an_unknown_entry_of_a_matrix_is_not_zero(tmp_path):
    assert "line 3: an entry is 'n/a'" in refusal(
        figures, saved(tmp_path, text(SQUARE).replace("0.3", "n/a")), "matrix"
    )
    assert "blank_entries" in note_codes(run(matrix(saved(tmp_path, text(SQUARE).replace(",0\n", ",\n")))))


def test_headers_in_other_languages_and_per_thousand(tmp_path):
    rows = [
        ["Grupo de edad", "Tasa de mortalidad", "Taxa de fecundidade", "População"],
        ["", "(por mil)", "por 1.000 mulheres", "(milhares)"],
    ]
    rows += [
        [label.replace("-", " a ").replace("+", " y más"), 1000 * rate, 1000 * births, count / 1000]
        for label, rate, births, count in ROWS[1:]
    ]
    results = run(table(saved(tmp_path, text(rows), "scaled.csv"), "human"))
    assert [row(results.stable)[name] for name in ("r", "e0", "size")] == approx(figures(saved(tmp_path, text(ROWS))))
    assert "→ death_rate (× 0.001)" in " ".join(results.notes["note"])


@pytest.mark.parametrize("layout", ["side by side", "stacked", "long", "files"])
def test_two_sexes_in_any_layout(tmp_path, layout):
    women, men = ([[label, rate * level] for label, rate, _, _ in ROWS[1:]] for level in (1, 1.5))
    head = ["Age", "mx"]
    given = {
        "side by side": lambda: saved(
            tmp_path,
            text(
                [
                    ["", "Men", "Women"],
                    ["Age", "mx", "mx"],
                    *([*man, woman[1]] for man, woman in zip(men, women, strict=True)),
                ]
            ),
        ),
        "stacked": lambda: saved(tmp_path, text([["Males"], head, *men, ["Females"], head, *women])),
        "long": lambda: saved(
            tmp_path, text([["Sexo", *head], *(["H", *each] for each in men), *(["M", *each] for each in women)])
        ),
        "files": lambda: [
            {"path": saved(tmp_path, text([head, *rows]), f"{i}.csv"), "sex": sex}
            for i, (sex, rows) in enumerate((("male", men), ("female", women)))
        ],
    }[layout]()
    stable = row(run(table(given, "human")).stable)
    assert stable["e0_female"] == approx(figures(saved(tmp_path, text(ROWS), "clean.csv"))[1])
    assert stable["e0_male"] == approx(stable["e0_female"] - 6, abs=1)


def test_events_and_people_on_different_ages(tmp_path):
    people = [["Age", "Female", "Male"], *([age, 1000, 900] for age in range(101))]
    widths = [1, 4, *[5] * 19, 1]
    deaths = [
        ["Age", "Deaths female", "Deaths male"],
        *([cells[0], cells[1] * 1000 * n, cells[1] * 900 * n] for cells, n in zip(ROWS[1:], widths, strict=True)),
    ]
    births = [["Age", "Births"], *([cells[0], cells[2] * 5000] for cells in ROWS[1:] if cells[2])]
    files = [
        saved(tmp_path, text(rows), f"{name}.csv")
        for name, rows in (("population", people), ("deaths", deaths), ("births", births))
    ]
    stable = row(run(table(files, "human")).stable)
    assert [stable["r"], stable["e0_female"], stable["size"]] == approx(
        [*figures(saved(tmp_path, text(ROWS)))[:2], 101 * 1900]
    )


def edited(line, column, value):
    rows = [list(cells) for cells in ROWS]
    rows[line][column] = value
    return text(rows)


@pytest.mark.parametrize(
    ("content", "model", "message"),
    [
        (text([ROWS[0], *([a, 1000 * m, f, n] for a, m, f, n in ROWS[1:])]), "human", "per: {death_rate: 1000}"),
        (text([ROWS[0], *([a, m, 1000 * f, n] for a, m, f, n in ROWS[1:])]), "human", "per: {fertility: 1000}"),
        (text([ROWS[0], *([a, m / 1000, f, n] for a, m, f, n in ROWS[1:])]), "human", "life expectancy comes to"),
        (text(ROWS[:8] + ROWS[9:]), "human", "gap or an overlap between 25 and 35"),
        (
            text([ROWS[0], *([age, *cells[1:]] for age, cells in zip(ABRIDGED, ROWS[1:], strict=True) if age != 30)]),
            "human",
            "between 25 and 35",
        ),
        (edited(3, 0, "09-May"), "human", "line 4: '09-May' is not an age"),
        (edited(1, 1, ""), "human", "no death rate at age 0"),
        (edited(1, 3, "n/a"), "human", "population is blank at age 0"),
        (edited(7, 2, ""), "human", "fertility is blank at 25-29"),
        (edited(5, 1, "0.00l"), "human", "line 6: '0.00l' under 'Death rate' is not a number"),
        (edited(5, 1, "0,001"), "human", "line 6: has 5 cells under 4 headers"),
        ("age,lx\n0,100000\n1,99000\n5,99500\n", "human", "survivors rise to 99500 at age 5"),
        ("age;Nx\n0;1.000\n1;240\n", "pulse", "could be 1 or 1000. Add `decimal:"),
        ("age,Sx\n0,1\n1,0.5\n2,0.2\n", "pulse", "`columns: {survivors: 'Sx'}` or `columns: {survival: 'Sx'}`"),
        ("age,mx\n0,0.5\n1,0.5\n", "pulse", "could be fertility or death_rate"),
        ("age,mortality\n0,0.5\n1,0.5\n", "pulse", "could be death_rate or death_probability"),
        ("age,birds\n0,5\n1,2\n", "pulse", "`holds: survivors`"),
        ("class,lx\n0,5\n1,2\n", "pulse", "columns: {age: HEADER}"),
        ("<!DOCTYPE html><html><body>Not found</body></html>", "human", "not a table"),
        (b"PK\x03\x04 cut short", "human", "damaged"),
        (b"\x89PNG\x00\x00\x01\x02" * 9, "human", "not a t"),
        ("", "human", "not a table"),
    ],
    ids=lambda value: "" if len(value) > 45 else None,
)
def test_what_could_be_misread_is_refused_with_its_fix(tmp_path, content, model, message):
    found = refusal(figures, saved(tmp_path, content), model)
    assert message in found
    assert "data.csv" in found


def test_the_offered_keys_settle_it(tmp_path):
    path = saved(tmp_path, "class;birds;mx\n0;1.000;0\n1;500;4\n")
    assert figures(path, "pulse", decimal=",", columns={"age": "class", "survivors": "birds"})[0] == approx(0.693147)
    per_thousand = saved(tmp_path, text([ROWS[0], *([a, 1000 * m, f, n] for a, m, f, n in ROWS[1:])]), "scaled.csv")
    assert figures(per_thousand, per={"death_rate": 1000}) == approx(figures(saved(tmp_path, text(ROWS))))


def test_size_limits_come_before_the_allocation(tmp_path):
    assert "limit of 100 MB" in refusal(figures, saved(tmp_path, gzip.compress(b"0" * 101 * 2**20, 1)))
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "Age")
        sheet.write("XFD1000000", 1)
    assert "10,000,000 cells" in refusal(figures, tmp_path / "far.xlsx")
    assert "the limit is 200" in refusal(figures, [[0] * 201] * 201, "matrix")


JUNK = [
    b"",
    b"\n",
    b",",
    b";",
    b'"',
    b"-",
    b"0",
    b"9",
    b".",
    b"e99",
    b"\t",
    b" ",
    b"+",
    b"%",
    b"\xff",
    b"Age",
    b"lx",
    b"Male",
    b"year",
]


def damaged(content, chance):
    for _ in range(chance.randint(1, 4)):
        start = chance.randrange(len(content) + 1)
        lines = content.split(b"\n")
        kind = chance.random()
        if kind < 0.75:
            content = content[:start] + chance.choice(JUNK) + content[start + chance.choice([0, 1, 3, 20]) :]
        elif kind < 0.95:
            lines.insert(chance.randrange(len(lines)), lines.pop(chance.randrange(len(lines))) * chance.randint(0, 2))
            content = b"\n".join(lines)
        else:
            content = content[:start]
    return content


@pytest.mark.slow_except(3)
@pytest.mark.parametrize("sample", ["human", "published", "pulse", "matrix", "workbook"])
def test_damaged_files_give_a_result_or_an_input_error(tmp_path, sample):
    life = run(table(saved(tmp_path, text(ROWS)), "human")).life_table
    published = life.select(
        Age="age", qx="death_probability", lx="survivors", Lx="person_years", ex="life_expectancy"
    ).write_csv(float_precision=5)
    content = {
        "human": text(ROWS).encode(),
        "published": published.encode(),
        "pulse": b"Cohort\nx;Nx;Sx;mx\n0;1.000;0,24;0\n1;240;0,24;20,0\n2;58;0;24\n3;0;-;-\n",
        "matrix": text(SQUARE).encode(),
        "workbook": saved(tmp_path, ROWS).read_bytes(),
    }[sample]
    chance = random.Random(sample)
    outcomes = set()
    for _ in range(150):
        try:
            figures(saved(tmp_path, damaged(content, chance)), sample if sample in ("pulse", "matrix") else "human")
            outcomes.add("result")
        except stablepop.InputError:
            outcomes.add("refusal")
    assert outcomes == {"refusal", "result"} or (sample == "workbook" and "refusal" in outcomes)
