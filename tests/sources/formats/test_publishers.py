"""Eurostat's, the UN's and the HMD's files as sources of many places and years, from invented figures."""

import itertools
import zipfile

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from pytest import approx

from shapes import as_text
from support import ABRIDGED, birth_rates, death_rates, note_codes, people, refusal, row, run, table

SINGLE = np.arange(101)
GROUPS = np.arange(0, 101, 5)
CODES = ["Y_LT1", *(f"Y{age}" for age in range(1, 100)), "Y_OPEN"]
SIZES = {2019: 900, 2020: 1100, 2021: 1300}


def eurostat(name, rows, sdmx):
    """`rows` gives each sex, age and geo its figure by year."""
    if sdmx:
        lines = [["DATAFLOW", "freq", "unit", "sex", "age", "geo", "TIME_PERIOD", "OBS_VALUE", "OBS_FLAG"]]
        lines += [
            [f"ESTAT:{name.upper()}(1.0)", "A", "NR", *key, year, each, "p"]
            for key, by_year in rows.items()
            for year, each in by_year.items()
        ]
        return as_text(lines)
    lines = [["freq,unit,sex,age,geo\\TIME_PERIOD", *(f"{year} " for year in SIZES)]]
    lines += [
        [",".join(("A", "NR", *key)), *(f"{by_year[year]} p" if year in by_year else ": " for year in SIZES)]
        for key, by_year in rows.items()
    ]
    return as_text(lines, "\t")


@pytest.fixture(params=[False, True], ids=["tsv", "sdmx"])
def three_downloads(request, here):
    """Each year's exposure is 100 more than its count. Greece lacks an age in 2019, and the UK's ages end at 90."""
    counts = {}
    deaths = {}
    births = {}
    for geo, sex, age in itertools.product(("EL", "EU27_2020", "UK"), "FM", SINGLE):
        if geo == "UK" and 90 <= age < 100:
            continue
        years = [year for year in (2019, 2020) if (geo, year, age) != ("EL", 2019, 40)]
        counts[sex, CODES[age], geo] = SIZES
        deaths[sex, CODES[age], geo] = {year: death_rates(SINGLE)[age] * (SIZES[year] + 100) for year in years}
        if 15 <= age < 50:
            share = birth_rates(SINGLE)[age] * {"F": 0.49, "M": 0.51}[sex]
            births[sex, CODES[age], geo] = {year: share * (SIZES[year] + 100) for year in (2019, 2020)}
    names = {"demo_pjan": counts, "demo_magec": deaths, "demo_fasec": births}
    files = [f"{i}.csv" if request.param else f"estat_{name}.tsv" for i, name in enumerate(names)]
    for file, (name, rows) in zip(files, names.items(), strict=True):
        (here / file).write_text(eurostat(name, dict(sorted(rows.items())), request.param))
    return files


def test_eurostats_three_downloads(three_downloads):
    expected = row(run(people(SINGLE)).stable)
    results = run({"source": three_downloads, "locations": "all", "years": [2020]})
    assert results.stable.select("population", "code", "size").rows() == [
        ("Greece", 300, 202 * 1100),
        ("United Kingdom", 826, 182 * 1100),
    ]
    greece = row(results.stable, population="Greece")
    assert (greece["tfr"], greece["e0_female"]) == approx((2.5, expected["e0"]))
    assert results.life_table.filter(population="United Kingdom")["age"].max() == 90
    assert {"mid_year_mean", "years_left_out"} <= note_codes(results)
    assert "Greece 2019, female: the ages have a gap" in refusal(
        run, {"source": three_downloads, "locations": "EL", "years": [2019]}
    )
    assert row(run(table(three_downloads, "human", name="GRC", year=2020)).stable)["r"] == approx(greece["r"])


def test_eurostats_life_tables_in_one_column(here):
    life = run(people(SINGLE)).life_table
    names = {
        "DEATHRATE": "death_rate",
        "LIFEXP": "life_expectancy",
        "PROBDEATH": "death_probability",
        "SURVIVORS": "survivors",
        "PYLIVED": "person_years",
    }
    lines = [["freq,indic_de,sex,age,geo\\TIME_PERIOD", "2020 "]]
    for code, name in names.items():
        lines += [
            [f"A,{code},F,{age},PT", each] for age, each in zip([*CODES[:-1], "Y_GE100"], life[name], strict=True)
        ]
        lines += [[f"A,{code},F,Y_GE85,PT", ": "]]
    (here / "t.tsv").write_text(as_text(lines, "\t"))
    stable = row(run({"source": "t.tsv"}).stable)
    assert stable["population"] == "Portugal"
    assert stable["e0_female"] == approx(life["life_expectancy"][0])


def un_workbook(path, title, ages, figures, period):
    stub = ["Index", "Variant", "Region, subregion, country or area *", "Notes", "Location code", "Type", "Parent code"]
    with xlsxwriter.Workbook(path) as book:
        for variant, year, level in (("Estimates", 2015, 1), ("Medium", 2020, 0.8), ("High", 2020, 2)):
            sheet = book.add_worksheet(variant.replace("m", "m variant") if variant == "Medium" else variant)
            time = f"{year}-{year + 5}" if period else year
            sheet.write_column(
                4, 4, ["United Nations", "Population Division", "World Population Prospects 2022", title]
            )
            sheet.write(15, 8, title)
            sheet.write_row(16, 0, [*stub, "Period" if period else "Year", *ages])
            sheet.write_row(17, 0, [1, variant, "WORLD", "", 900, "World", 0, time, *(level * figures)])
            sheet.write_row(
                18, 0, [2, variant, "Geographic regions", "e", 1840, "Label/Separator", 900, "", *["..."] * len(ages)]
            )
            sheet.write_row(19, 0, [3, variant, "Georgia", 7, 268, "Country/Area", 922, time, *(level * figures)])
    return str(path)


def test_the_uns_workbooks(tmp_path):
    labels = [f"{age}-{age + 4}" for age in GROUPS[:-1]] + ["100+"]
    files = [
        un_workbook(
            tmp_path / "1.xlsx",
            "Age-specific fertility rates (births per 1,000 women)",
            labels[2:11],
            1000 * birth_rates(GROUPS)[2:11],
            True,
        ),
        un_workbook(
            tmp_path / "2.xlsx", "Female population by five-year age group (thousands)", labels, np.full(21, 2.5), False
        ),
        un_workbook(
            tmp_path / "3.xlsx",
            "Female deaths by five-year age group (thousands)",
            labels,
            5 * 2.5 * death_rates(GROUPS),
            True,
        ),
    ]
    assert "per: {deaths: 0.005}" in refusal(run, {"source": files, "locations": "all", "years": [2015]})
    files[2] = {"path": files[2], "per": {"deaths": 0.005}}
    results = run({"source": files, "locations": "all", "years": [2015]}, years=10, projection={"rates": "source"})
    assert results.stable.select("population", "code", "size").rows() == [("Georgia", 268, 52_500)]
    assert results.totals["tfr"][:2].to_list() == approx([2.5, 2])
    assert results.life_table["death_rate"].to_list() == approx(death_rates(GROUPS))


def test_the_uns_data_portal_takes_the_median_of_each_indicator(here):
    rows = [
        [
            "IndicatorId",
            "IndicatorName",
            "Source",
            "LocationId",
            "Location",
            "TimeId",
            "Time",
            "Variant",
            "Sex",
            "AgeStart",
            "Age",
            "Value",
        ]
    ]
    for variant, level in (("80% lower bound", 0.7), ("Median", 1)):
        for name, sex, ages, values in (
            ("Age specific mortality rate m(x,n) - abridged", "Female", ABRIDGED, death_rates(ABRIDGED)),
            ("Fertility rates by age of mother (5-year)", "Both sexes", GROUPS[3:10], 1000 * birth_rates(GROUPS)[3:10]),
        ):
            rows += [
                [
                    len(name),
                    name,
                    "World Population Prospects",
                    152,
                    "Chile",
                    81,
                    2030,
                    variant,
                    sex,
                    age,
                    age,
                    level * each,
                ]
                for age, each in zip(ages, values, strict=True)
            ]
    (here / "t.csv").write_text(as_text(rows))
    results = run({"source": "t.csv"})
    assert row(results.stable)["r"] == approx(row(run(people()).stable)["r"])
    assert "only the rows with Median under “Variant”" in " ".join(results.notes["note"])


def hmd(title, level, *keys):
    """`keys` are a header and a cell that come before the year."""
    lines = [
        f"{' '.join(keys[1:])} 2019 {age}{'+' if age == 100 else ''} {rate:.9f} {rate:.9f} {rate:.9f}"
        for age, rate in enumerate(death_rates(SINGLE, level))
    ]
    return f"{title}\n\n{' '.join(keys[:1])} Year Age Female Male Total\n" + "\n".join(lines) + "\n"


def test_hmd_under_other_names_and_in_a_zip(here):
    title = "{}, Death rates (period 1x1)\tLast modified: 01 Jan 2024;  Methods Protocol: v6 (2017)"
    files = {"Mx_1x1_NOR.txt": hmd("", 1), "SWE.Mx_1x1.txt": hmd("", 2), "NOR.cMx_1x1.txt": hmd("", 3)}
    (here / "hmd").mkdir()
    with zipfile.ZipFile(here / "all.zip", "w") as archive:
        for name, text in files.items():
            (here / "hmd" / name).write_text(text)
            archive.writestr(f"rates/{name}", text)
    (here / "renamed").mkdir()
    for name, level in (("Norway", 1), ("Sweden", 2)):
        (here / "renamed" / f"{name} download.txt").write_text(hmd(title.format(name), level))
    for source in ("hmd", "all.zip", "renamed", [f"hmd/{name}" for name in list(files)[:2]]):
        results = run({"source": source, "locations": "all"})
        assert results.stable["code"].to_list() == [578, 752]
        assert results.life_table.filter(age=50, sex="male")["death_rate"].to_list() == approx(
            death_rates(SINGLE)[50] * np.array([1, 2])
        )
    assert "not used: NOR.cMx_1x1.txt" in " ".join(run({"source": "hmd", "locations": "NOR"}).notes["note"])


def test_hmds_series_of_parts_of_a_country_take_no_code(here):
    first, *others = (hmd("", 1, "PopName", name) for name in ("DEUTNP", "DEUTE", "GBR_SCO"))
    (here / "Mx_1x1.txt").write_text(first + "".join(each.split("Total\n")[1] for each in others))
    stable = run({"source": ".", "locations": ["Germany", "DEUTE", "GBR_SCO"]}).stable
    assert stable.select("population", "code").rows() == [
        ("Germany", 276),
        ("Germany (DEUTE)", None),
        ("United Kingdom (GBR_SCO)", None),
    ]


def test_a_place_with_no_rates_is_named_and_namesakes_keep_a_code_among_countries():
    frame = pl.DataFrame(people()["table"]).with_columns(year=2020)
    parts = [frame.with_columns(population=pl.lit(name)) for name in ("Georgia", "Armenia", "Atlantis")]
    results = run({"source": pl.concat([*parts[:2], parts[2].drop("death_rate")], how="diagonal"), "locations": "all"})
    assert results.stable["code"].to_list() == [268, 51]
    assert "are left out: Atlantis" in " ".join(results.notes["note"])
