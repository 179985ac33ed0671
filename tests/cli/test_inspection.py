"""`stablepop inspect` says what is read as what, and its YAML runs."""

import os

import pytest
from pytest import approx

import stablepop
from shapes import AGES, PLACES, Shape, as_text, figure, save
from support import ABRIDGED, cli, death_rates, write_yaml


def run_printed(here, out):
    return stablepop.run(
        write_yaml(here / "s.yaml", out[out.rindex("populations:") :] + "projection: {years: 0}\n")
    ).stable


def test_an_offices_counts(here):
    shape = Shape(("year", "sex"), totals=True, flags="column")
    done = cli("inspect", save(here, shape.rows(), "csv").name)
    everyone, women = (
        sum(figure(PLACES[1], 2021, sex, age) for sex in sexes for age in AGES)
        for sexes in (("male", "female"), ("female",))
    )
    said = " ".join(done.out.split())
    for text in (
        "Region population",
        "Females count, female",
        "144 used; 8 totals",
        f"São Brás, 2021 {everyone:,} people ({women:,} female)",
    ):
        assert text in said
    assert run_printed(here, done.out).select("population", "size").row(1) == ("São Brás", approx(everyone))


def test_several_files_and_keys_and_a_question(here):
    save(here, Shape(("year", "sex")).rows(), "csv")
    (here / "rates: 1.csv").write_text(
        as_text([["age", "mx", "remark"], *zip(ABRIDGED, 1000 * death_rates(ABRIDGED), ABRIDGED, strict=True)])
    )
    done = cli("inspect", "t7.csv", "rates: 1.csv", "--keys", "name: Northam, year: 2020")
    assert "Check this, since the first answer was taken" in done.out
    assert "22 used; 22 in columns not used" in done.out
    stable = run_printed(here, done.out)
    assert f"{stable['e0'][0]:.7g}" in done.out
    assert stable["size"][0] == approx(sum(figure("Northam", 2020, sex, "total") for sex in ("male", "female")))


@pytest.mark.parametrize("apart", [True, False])
def test_totals_without_ages_scale_what_is_borrowed(here, apart):
    events = {"Alder": ",900,700", "Birch": ",1100,800"}
    rows = [
        f"{town},2020,{sex},{age},2000{totals * (not apart)}"
        for town, totals in events.items()
        for sex in ("female", "male")
        for age in range(0, 90, 5)
    ]
    header = ",total births,total deaths"
    (here / "t.csv").write_text("\n".join(["town,year,sex,age,count" + header * (not apart), *rows]))
    (here / "e.csv").write_text("\n".join([f"town{header}", *map("".join, events.items())]))
    done = cli("inspect", "t.csv", *["e.csv"] * apart)
    assert ("4 totals" if apart else "72 used; 144 totals") in done.out
    assert done.out.count(" ages ") == 1
    assert run_printed(here, done.out)["tfr"].to_list() == approx([5 * 900 / 2000, 5 * 1100 / 2000])


@pytest.mark.parametrize("text", ["x,lx,mx\n0,1,0\n1,0.5,4\n", ",a,b\na,0,8\nb,0.5,0\n"])
def test_animals_and_matrices(here, text):
    (here / "t.csv").write_text(text)
    assert run_printed(here, cli("inspect", "t.csv").out)["lambda"][0] == approx(2)


def test_a_file_that_cannot_be_read_shows_its_first_rows(here):
    (here / "t.csv").write_text("size;weight;\x1b[31mcolour\nsmall;3;red\nlarge;4;blue\nhuge;9;red\n")
    done = cli("inspect", "t.csv")
    assert done.code == 2
    assert "\x1b" not in done.out
    assert "2 small 3 red" in " ".join(done.out.split())
    assert done.err.startswith("t.csv: is not a table")
    assert "no such file" in cli("inspect", "none.csv").err
    assert "--keys: holds" in cli("inspect", "t.csv", "--keys", "holds: cats, model: human").err


def test_a_file_whose_name_is_not_utf8_is_refused_with_its_fix(here):
    name = os.fsdecode(b"caf\xe9.csv")
    (here / name).write_text("age,survival\n0,0.5\n1,0\n")
    outcome = cli("inspect", name)
    assert outcome.code == 2
    assert "not UTF-8. Rename the file." in outcome.err
