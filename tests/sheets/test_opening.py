"""Each kind of file, the keys that choose its cells, and bytes that are none of them."""

import bz2
import gzip
import io
import json
import sys
import zipfile

import pandas as pd
import polars as pl
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import stablepop
from shapes import AGES, Shape, as_text, figures, json_stat, pc_axis, read, save, truth
from stablepop import limits
from stablepop.scenario.populations import CellReadingKeys
from stablepop.sheets.square import read_square
from support import THREE_AGES, first_examples, matrix, people, refusal, row, run, table

ORDER = ("place", "sex", "age", "year")
LONG = pl.DataFrame([(*key, n) for key, n in truth().items()], ["place", "year", "sex", "age", "count"], orient="row")
PX = """CODEPAGE="iso-8859-2";
LANGUAGES="en","sv";
CONTENTS="Vital events";
STUB="town","age";
STUB[sv]="ort","alder";
HEADING="contents","time";
CONTVARIABLE="contents";
VALUES("town")="Łódź","Kraków";
CODES("town")="1061","1261";
VALUES("age")="0-4","5-9","10+";
VALUES("contents")="Deaths","Population";
TIMEVAL("time")=TLIST(A1, "2020"-"2021");
UNITS("Deaths")="number";
UNITS("Population")="thousands";
KEYS("town")=CODES;
KEYS("age")=VALUES;
DATA=
"1061","0-4",3 "-" 1.500 1.600
"1061","10+",90,91;".." 9
"1261","5-9",1 2 3 4;
"""


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name.replace("_", "."), text)
    return content.getvalue()


def saved(folder, content):
    (folder / "t").write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / "t"


def test_pc_axis_with_keys_units_and_a_code_page(tmp_path):
    tables = read(saved(tmp_path, PX.encode("iso-8859-2")))
    deaths, counts = (
        {(place, year, age): n for (place, year, _, age), n in figures(tables, name).items()}
        for name in ("deaths", "count")
    )
    assert [deaths["Łódź", 2020, 0], deaths["Łódź", 2021, 0], deaths["Łódź", 2020, 5], deaths["Kraków", 2021, 5]] == [
        3,
        0,
        0,
        2,
    ]
    assert [counts["Łódź", 2020, 0], counts["Łódź", 2021, 10], ("Łódź", 2020, 10) in counts] == [1500, 9000, False]
    assert tables[0].codes == {"Łódź": "1061", "Kraków": "1261"}


def test_json_stat_version_1_with_roles_and_two_datasets(tmp_path):
    def dataset(label):
        ages = {"category": {"index": {"Y_GE5": 2, "Y_LT1": 0, "Y1-4": 1}}}
        place = {"label": "kunta", "category": {"label": {"091": "Helsinki"}}}
        outline = {"id": ["t", "k", "age"], "size": [1, 1, 3], "role": {"time": ["t"], "geo": ["k"]}}
        return {
            "label": label,
            "dimension": outline | {"t": {"category": {"index": ["2019"]}}, "k": place, "age": ages},
            "value": [5, None, 7],
        }

    path = saved(tmp_path, json.dumps({"a": dataset("Population"), "b": dataset("Deaths")}))
    assert "several sheets hold a table: a, b" in refusal(read, path)
    assert figures(read(path, sheet="b"), "deaths") == {("Helsinki", 2019, None, 0): 5, ("Helsinki", 2019, None, 5): 7}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pc_axis(ORDER, 2)[:-40], "values, and needs 152"),
        (pc_axis(ORDER, 2)[:-4], "closing semicolon"),
        (pc_axis(ORDER, 2)[:200], "ends before its DATA"),
        (json_stat(ORDER).replace("[41200, ", "["), "has 151 values"),
        (json_stat(ORDER)[:-9], "is not JSON-stat"),
        ('{"a": 1}', "holds no JSON-stat dataset"),
        (zipped(a_csv="age,count\n0,1\n", b_csv="age,deaths\n0,1\n"), "several sheets hold a table: a.csv, b.csv"),
        (zipped(a_csv="age,count\n0,1\n")[:-30], "is damaged"),
    ],
    ids=range(8),
)
def test_files_that_are_cut_short_or_hold_too_much(tmp_path, content, message):
    assert message in refusal(read, saved(tmp_path, content))


def test_limits_come_before_the_memory(tmp_path, monkeypatch):
    sizes = {name: {"category": {"index": list(map(str, range(300)))}} for name in ("age", "b", "c")}
    cube = json.dumps({"id": list(sizes), "size": [300] * 3, "dimension": sizes, "value": {}})
    assert "10,000,000 cells" in refusal(read, saved(tmp_path, cube))
    monkeypatch.setattr(limits, "TABLE_BYTES", limits.MEGABYTE)
    for packed in (zipped(a_csv="0" * 2**21), bz2.compress(bytes(2**21))):
        assert "limit of 1 MB" in refusal(read, saved(tmp_path, packed))


def test_stata_and_r(tmp_path, monkeypatch):
    frame = pd.DataFrame(LONG.to_dict(as_series=False)).astype({"sex": "category", "place": object})
    frame.to_stata(tmp_path / "t.dta", write_index=False, version=118)
    rdata.write_rds(tmp_path / "t.rds", frame, compression="xz")
    rdata.write_rda(tmp_path / "t.RData", {"people": frame, "other": 3})
    for name in ("t.dta", "t.rds", "t.RData"):
        assert figures(read(tmp_path / name)) == truth()
    monkeypatch.setitem(sys.modules, "rdata", None)
    assert refusal(read, tmp_path / "t.rds").endswith("Run `pip install 'stablepop[stata-r]'`, or save it as CSV.")


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_range_counts_as_a_spreadsheet_does(tmp_path, kind):
    rows = [[], ["", "", "age", "count", "age", "count"], *(["", "", age, 1, age, 2 + age] for age in AGES)]
    path = save(tmp_path, [*rows, ["", "", "", "", 90, 5]], kind)
    assert list(figures(read(path, range="$e$2:F20")).values()) == [2 + age for age in AGES]
    assert figures(read(path, range="E3:F4", columns={"age": 1, "deaths": 2}), "deaths") == {
        ("Northam", 2020, None, age): 2 + age for age in (0, 5)
    }
    square = save(tmp_path, [[], ["", 9, 9, 9], ["", 9, 0, 2], ["", 9, 0.5, 0]], kind)
    assert row(run(matrix(square, range="C3:D4")).stable)["lambda"] == approx(1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"range": "5:106"}, "like A5:H106"),
        ({"encoding": "klingon"}, "no known encoding"),
        ({"encoding": "hex"}, "no known encoding"),
        ({"encoding": "ascii"}, "is not in the encoding ascii"),
        ({"where": {"Regoin": "Northam"}}, "Did you mean 'Region'"),
        ({"where": {"Region": "Northan"}}, "no row has 'Northan' under 'Region'. Did you mean 'Northam'"),
        ({"labels": {"femal": 2}}, "Did you mean 'female'"),
        ({"columns": {"deaths": 9}}, "has no column '9'"),
        ({"sum_over": "cause"}, "has no column 'cause'"),
    ],
)
def test_wrong_keys(tmp_path, keys, message):
    assert message in refusal(run, table(save(tmp_path, Shape().rows(), "csv"), "human", **keys))


def test_an_exact_header_wins_and_only_counts_add_up(tmp_path):
    path = saved(tmp_path, "age,part,N,n\n0,a,1,0.1\n0,b,1,0.2\n0,all,2,0.3\n")
    assert list(figures(read(path, columns={"count": "N"}, sum_over="part")).values()) == [2]
    assert "not a count" in refusal(read, path, columns={"death_rate": "n"}, sum_over="part")


def test_frames_stand_where_files_do():
    frame = pl.DataFrame(people()["table"])
    expected = row(run(people()).stable)["r"]
    tidy = frame.with_columns(population=pl.lit("A"), year=2020)
    for population in (
        table(frame, "human"),
        table(
            [frame.drop("fertility").lazy(), {"path": frame.select("age", f="fertility"), "holds": "fertility"}],
            "human",
        ),
        {"source": tidy},
        {"source": [tidy.drop("count"), tidy.select("age", "count", "population", "year")]},
    ):
        assert row(run(population).stable)["r"] == approx(expected)
    assert run(table(pl.DataFrame(THREE_AGES, strict=False))).stable["r"][0] == approx(
        run(table(THREE_AGES)).stable["r"][0]
    )
    assert "<frame 1>: row 2: 'x1' under 'death_rate' is not" in refusal(
        run, table(frame.with_columns(frame["death_rate"].cast(str).scatter(1, "x1")), "human")
    )


SAMPLES = [
    pc_axis(ORDER, 2).encode(),
    PX.encode(),
    json_stat(ORDER).encode(),
    json_stat(ORDER, sparse=True).encode(),
    zipped(a_csv=as_text(Shape().rows())),
    b"freq,unit,sex,age,geo\\TIME_PERIOD\t2020 \t2021 \n"
    + b"".join(b"A,NR,F,%b,PT\t12 p\t: \n" % age for age in (b"TOTAL", b"UNK", b"Y_LT1", b"Y1", b"Y1-4", b"Y_OPEN")),
    *(
        as_text(shape.rows()[:26]).encode()
        for shape in (
            Shape(("year", "sex"), totals=True, merged=True, flags="column", blank_age_header=True),
            Shape(("sex", "age"), ("year",), "de", "deaths", totals=True, merged=True),
            Shape(("place",), ("sex", "year"), repeat_headers=True),
        )
    ),
    b"stage,duration,survival,fertility\negg,1,0.4,0\nadult,9+,0.7,3\n",
    b",a,b\na,0,2\nb,0.5,0.3\n",
]
PIECES = st.sampled_from(
    [
        b"",
        b",",
        b";",
        b"\n",
        b'"',
        b"-",
        b"0",
        b"999",
        b"2020",
        b"Total",
        b"Age",
        b"Male",
        b"5-9",
        b"1e400",
        b"[",
        b"{}",
        b"null",
    ]
) | st.binary(max_size=4)


@st.composite
def damaged(draw):
    content = draw(st.sampled_from(SAMPLES))
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(content)))
        content = content[:start] + draw(PIECES) + content[start + draw(st.sampled_from([0, 1, 2, 5, 30, 10**6])) :]
    return content


CELLS = st.sampled_from(
    [
        "",
        "",
        "Age",
        "Year",
        "Total",
        "Male",
        "F",
        "M",
        "0",
        "1",
        "2",
        "5",
        "0-4",
        "5-9",
        "10+",
        "2020",
        "2021",
        "Deaths",
        "Value",
        "lx",
        "-",
        "x y",
    ]
)
GRIDS = st.lists(st.lists(CELLS, max_size=6), max_size=9).map(lambda rows: as_text(rows).encode())


@pytest.mark.slow
@settings(max_examples=settings().max_examples * 8)
@given(damaged() | GRIDS | st.binary(max_size=80) | st.binary(max_size=80).map(gzip.compress), st.booleans())
def test_any_bytes_give_a_result_or_an_input_error(tmp_path_factory, content, human):
    path = saved(tmp_path_factory.getbasetemp(), content)
    for attempt in (lambda: read(path, human=human)[0].columns["age"], lambda: read_square(path, CellReadingKeys())[0]):
        try:
            assert attempt().dtype == float
        except stablepop.InputError as error:
            assert error.problems[0].endswith(".")


test_any_bytes_first_examples = first_examples(test_any_bytes_give_a_result_or_an_input_error, 40)
