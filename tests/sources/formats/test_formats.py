"""Each source format, from small invented files that hold the same population."""

import gzip
import tracemalloc

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from stablepop import limits
from stablepop.files import cache_folder
from stablepop.sources import _opened
from support import ABRIDGED, birth_rates, cli, death_rates, note_codes, people, refusal, row, run

SINGLE = list(range(101))
GROUPS = list(range(0, 101, 5))


def expected(ages, **keys):
    return row(run(people(ages, **keys)).stable)


def un_text(folder, periods=("2015-2020", "2020-2025")):
    folder.mkdir(exist_ok=True)

    def write(name, ages, column, times=periods):
        frame = pl.DataFrame(
            {"country_code": 76, "name": "Brazil", **({"age": ages} if ages else {}), **dict.fromkeys(times, column)}
        )
        frame.write_csv(folder / f"{name}.txt", separator="\t")

    labels = [f"{age}-{age + 4}" for age in GROUPS[:-1]] + ["100+"]
    for sex in "FM":
        write(f"mx{sex}", ABRIDGED, death_rates(ABRIDGED))
        write(f"pop{sex}", labels, np.full(21, 2.0), ("2015", "2020"))
    write("percentASFR", labels[3:10], birth_rates(GROUPS, 1)[3:10] * 500)
    write("tfr", None, [2.5])
    write("sexRatio", None, [1.05])
    return folder


def test_un_text(tmp_path):
    source = {"source": un_text(tmp_path / "wpp"), "locations": ["BRA"], "years": [2015]}
    stable = row(run(source).stable)
    assert (stable["r"], stable["size"]) == approx((expected(ABRIDGED, infant_rule="coale-demeny")["r"], 84_000))
    assert "2015, 2020" in cli("locations", tmp_path / "wpp").out
    assert "neither a later population" in refusal(
        run, source | {"years": [2020]}, years=5, projection={"migration": "source"}
    )


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda line: line, None),
        (lambda line: line.replace("0.0", "0.1"), "comes again later with other values"),
        (lambda line: line + "x", "is not a number"),
    ],
)
def test_equal_repeats_are_harmless_and_unequal_ones_an_error(tmp_path, edit, message):
    file = un_text(tmp_path) / "mxM.txt"
    file.write_text(file.read_text() + edit(file.read_text().splitlines()[3]) + "\n")
    source = {"source": tmp_path, "years": [2015]}
    if message:
        assert f"mxM.txt: line {4 if 'again' in message else 24}" in refusal(run, source)
        assert message in refusal(run, source)
    else:
        assert len(run(source).stable) == 1


def bulk(folder, ages, pack=False, separator=","):
    def write(name, columns, starts=None, variants=("Medium",)):
        by_age = (
            {}
            if starts is None
            else {"AgeGrpStart": starts, "AgeGrpSpan": [*np.diff(starts), -1 if starts[-1] == 100 else 5]}
        )
        frames = [
            pl.DataFrame(
                {
                    "LocID": code,
                    "ISO2_code": "NA",
                    "LocTypeID": kind,
                    "Location": place,
                    "Variant": variant,
                    "Time": year,
                    **by_age,
                    **part,
                },
                strict=False,
            )
            for code, kind, place in ((516.0, 4, "Namibia"), (900.0, 1, "World, all"))
            for year in (2019, 2020)
            for variant in variants
            for part in columns(1 if variant == "Medium" else 2)
        ]
        content = pl.concat(frames).write_csv(separator=separator, decimal_comma=separator == ";").encode("utf-8-sig")
        (folder / f"WPP2024_{name}.csv{'.gz' * pack}").write_bytes(gzip.compress(content) if pack else content)

    counted = ages if ages == SINGLE else GROUPS
    write(
        "Life_Table",
        lambda _: [
            {"Sex": sex, "mx": death_rates(ages, level)}
            for sex, level in (("Male", 1.5), ("Female", 1), ("Total", 1.2))
        ],
        ages,
    )
    write(
        "Fertility_by_Age5",
        lambda level: [{"ASFR": 1000 * level * birth_rates(GROUPS)[2:11]}],
        GROUPS[2:11],
        ("High", "Medium"),
    )
    write("Population1January", lambda _: [{"PopMale": np.full(len(counted), 1.5), "PopFemale": 2.0}], counted)
    write("Demographic_Indicators", lambda _: [{"SRB": [103.0], "NetMigrations": [-0.2]}])
    return folder


@pytest.mark.parametrize(
    ("ages", "pack", "separator"), [(ABRIDGED, True, ","), (SINGLE, False, ","), (ABRIDGED, False, ";")]
)
def test_un_bulk(tmp_path, ages, pack, separator):
    results = run(
        {"source": bulk(tmp_path, ages, pack, separator), "locations": "all", "years": [2020]},
        years=5,
        projection={"migration": "source"},
    )
    stable = row(results.stable)
    same = expected(ages, sex_ratio=1.03)
    assert stable["population"] == "Namibia"
    assert stable["tfr"] == approx(2.5)
    assert stable["e0_female"] == approx(same["e0_female"])
    assert stable["nrr"] == approx(same["nrr"], rel=0.001)
    assert stable["step"] == same["step"]
    assert stable["size"] == 3500 * (101 if ages == SINGLE else 21)
    assert results.totals["net_migrants"][0] == approx(-200 * stable["step"])
    assert "population_january" in note_codes(results)


def test_a_bad_place_of_a_bulk_file_is_skipped_and_no_other(tmp_path):
    """Its figures are checked only as each shard reads them."""
    file = bulk(tmp_path, ABRIDGED) / "WPP2024_Life_Table.csv"
    rates = pl.read_csv(file)
    rates.with_columns(mx=pl.when(pl.col("LocID") == 516).then(-1).otherwise("mx")).write_csv(file)
    source = {"source": tmp_path, "locations": ["Namibia", "900"], "years": [2020]}
    stable = run(source, cases={"low": {"fertility": {"tfr": 2}}}, bad_populations="skip").stable
    assert stable["tfr"].to_list() == [None, approx(2.5), None, approx(2)]
    assert "cannot be negative" in stable["note"][0]


def test_bulk_files_are_converted_once_and_again_if_the_cache_is_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("STABLEPOP_CACHE", str(tmp_path / "cache"))
    (tmp_path / "un").mkdir()
    source = {"source": bulk(tmp_path / "un", ABRIDGED, pack=True), "locations": ["NA"], "years": [2019]}

    def fresh_run():
        _opened.cache_clear()
        return run(source).stable, {file: file.stat().st_mtime_ns for file in cache_folder().rglob("*.parquet")}

    first, times = fresh_run()
    assert len(times) >= 8
    assert fresh_run()[1] == times
    for file in times:
        file.write_bytes(b"damaged")
    assert fresh_run()[0].equals(first)


@pytest.mark.parametrize(
    ("content", "message"), [(b"<html><body>Moved</body></html>", "not a table"), (None, "cannot be read to its end")]
)
def test_a_bad_download_is_refused_and_not_cached(tmp_path, monkeypatch, content, message):
    monkeypatch.setenv("STABLEPOP_CACHE", str(tmp_path / "cache"))
    file = bulk(tmp_path, SINGLE, pack=True) / "WPP2024_Life_Table.csv.gz"
    file.write_bytes(content or file.read_bytes()[:-2000])
    assert message in refusal(run, {"source": file, "locations": "all"})
    assert not list(tmp_path.glob("cache/**/*.json"))


def test_hmd_without_titles_and_with_a_change_of_territory(tmp_path):
    def write(name, header, years, columns, ages=(*SINGLE[:-1], "100+")):
        lines = [
            f"  {year}  {age}  " + "  ".join(f"{column[i] * factor:.10f}" for column in columns)
            for year, factor in years
            for i, age in enumerate(ages)
        ]
        (tmp_path / name).write_text("\n".join([f"  Year  Age  {header}", *lines]))

    write("NOR.Mx_1x1.txt", "Female Male Total", [(1959, 1)], [death_rates(SINGLE)] * 3)
    write("NOR.Population.txt", "Female Male Total", [("1959-", 1), ("1959+", 2)], [np.ones(101)] * 3)
    write("NORasfrRR.txt", "ASFR", [(1959, 1)], [birth_rates(SINGLE)[12:56]], ("12-", *range(13, 55), "55+"))
    stable = row(run({"source": tmp_path}).stable)
    assert stable["population"] == "Norway"
    assert stable["code"] == 578
    assert stable["size"] == 404
    assert stable["r"] == approx(expected(SINGLE)["r"])


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_a_tidy_table_of_many_populations_and_grids(tmp_path, suffix):
    frame = pl.concat(
        pl.DataFrame(people(ages, tfr)["table"]).with_columns(population=pl.lit(name), year=year, sex=pl.lit("F"))
        for name, ages in (("North", ABRIDGED), ("South", SINGLE))
        for year, tfr in ((2000, 2.5), (2010, 1.5))
    )
    getattr(frame, f"write_{suffix.replace('xlsx', 'excel')}")(tmp_path / f"tidy.{suffix}")
    results = run(
        {"source": tmp_path / f"tidy.{suffix}", "locations": "all", "years": [2000]},
        years=15,
        projection={"rates": "source"},
    )
    assert_allclose(results.stable["r"], [expected(ABRIDGED)["r"], expected(SINGLE)["r"]])
    assert_allclose(results.totals.filter(population="North")["tfr"], [2.5, 2, 1.5, 1.5])
    assert "needs `years`" in refusal(run, {"source": tmp_path / f"tidy.{suffix}", "locations": "all"})


def test_an_unknown_folder(tmp_path):
    assert "no known data" in refusal(run, {"source": tmp_path})


@pytest.mark.parametrize("packed", [False, True])
def test_an_oversized_wpp_file_is_refused_before_it_is_held_in_memory(tmp_path, monkeypatch, packed):
    monkeypatch.setattr(limits, "TABLE_BYTES", 10 * 2**20)  # a tenth of the real limit
    with (tmp_path / "mxF.txt").open("wb") as file:
        if packed:
            file.write(gzip.compress(bytes(2**20)) * 101)
        else:
            file.truncate(101 * 2**20)
    tracemalloc.start()
    try:
        message = refusal(run, {"source": tmp_path, "locations": "all"})
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert "mxF.txt: is larger than the limit of 100 MB" in message
    assert peak < 20 * 2**20
