"""What a table lacks comes from a country. `test_agreement.py` checks every column of such a town."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from reports import Report
from shapes import as_text
from support import changed, note_codes, people, places, refusal, row, run, table, values

FOLLOW = {"rates": "source"}


@pytest.fixture(scope="module")
def brazil():
    return run(places("Brazil", years=[2022]), years=30, projection=FOLLOW)


@pytest.fixture(scope="module")
def counts(brazil):
    """A thousandth of Brazil."""
    return brazil.rates.drop_nulls("count").select("sex", "age", pl.col("count") / 1000)


def town(given, borrow=None, **keys):
    return table(given, "human", **{"year": 2022, "borrow": {"location": "Brazil", **(borrow or {})}, **keys})


def yearly_events(results, **where):
    """Births and deaths in the base year, from the published tables."""
    rates, life = results.rates.filter(**where).drop_nulls("count"), results.life_table.filter(**where)
    step = results.stable["step"][0]
    by_class = life.group_by("sex", pl.col("age") // step * step).agg(m=pl.sum("deaths") / pl.sum("person_years"))
    both = rates.join(by_class, on=["sex", "age"])
    return (both["count"] * both["fertility"]).sum(), (both["count"] * both["m"]).sum()


def test_a_small_copy_of_a_country_has_its_future(brazil, counts):
    results = run(town(counts), years=30, projection=FOLLOW)
    for column in ("tfr", "e0_male", "dependency_old"):
        assert_allclose(results.totals[column], brazil.totals[column], rtol=1e-9)
    assert_allclose(results.totals["total"] * 1000, brazil.totals["total"], rtol=1e-9)
    assert {"borrowed_mortality", "borrowed_fertility", "borrowed_sex_ratio", "borrowed_trend"} <= note_codes(results)
    assert run(town(counts), years=30).totals["tfr"].n_unique() == 1


@pytest.mark.parametrize("step", [None, 1])
@pytest.mark.parametrize("single_ages", [False, True])
def test_totals_are_met(counts, step, single_ages):
    if single_ages:
        counts = pl.DataFrame(
            [(sex, age, 1900 - 18 * age) for sex in "FM" for age in range(96)], ["sex", "age", "count"], orient="row"
        )
    results = run(town(counts, {"births": 3100, "deaths": 1700}, step=step))
    assert row(results.stable)["step"] == (1 if step or single_ages else 5)
    assert yearly_events(results) == approx((3100, 1700), rel=1e-9)


def test_the_factor_is_stated_and_a_far_or_shaky_one_is_warned_of(brazil, counts, tmp_path, unpainted):
    births = yearly_events(brazil)[0] / 1000
    results = run(town(counts, {"births": 1.25 * births}))
    assert "multiplied by 1.25, to meet" in row(results.stable)["note"]
    assert row(results.stable)["tfr"] == approx(1.25 * row(brazil.stable)["tfr"])
    small = counts.with_columns(pl.col("count") / 100)
    report = Report(
        tmp_path, town(small, {"births": 70, "deaths": 15}), projection={"years": 10, "migration": "source"}
    )
    opening = "".join(report.markdown.split("\n## ")[:2])
    assert all(
        text in opening for text in ("over twice the borrowed", "fewer than 100 deaths", "Migration is not borrowed")
    )
    assert "World Population Prospects" in report.markdown


def test_own_rates_are_kept_and_follow_the_trend(brazil):
    own = people()["table"]
    results = run(
        town({name: own[name] for name in ("age", "death_rate", "count")}, sex="female"), years=30, projection=FOLLOW
    )
    assert row(results.stable)["e0"] == approx(row(run(people()).stable)["e0"])
    assert row(results.stable)["tfr"] == approx(row(brazil.stable)["tfr"])
    assert "borrowed_mortality" not in note_codes(results)
    assert (np.diff(results.totals["e0_female"]) > 0).all()
    assert "total_deaths_unused" in note_codes(run(town(own, {"deaths": 500}, sex="female")))


@pytest.mark.parametrize("first", [15, 35])
def test_own_fertility_follows_the_donors_tfr_whatever_its_ages(brazil, counts, first):
    """Brazil's rates fall at young ages and rise at older ones."""
    own = counts.with_columns(fertility=pl.col("age").is_between(first, first + 5) * 0.2)
    ours, theirs = run(town(own), years=30, projection=FOLLOW).totals["tfr"], brazil.totals["tfr"]
    assert_allclose(ours, 2 * theirs[: len(ours)] / row(brazil.stable)["tfr"], rtol=1e-9)


def test_people_of_no_stated_sex_are_shared_as_the_countrys_are(brazil, counts):
    results = run(town(counts.group_by("age").agg(pl.sum("count"))), years=5)
    assert results.totals["total_female"][0] * 1000 == approx(brazil.totals["total_female"][0])


def test_another_year_gives_its_rates_and_its_trend_from_then(counts):
    theirs = run(places("Brazil", years=[2015]), years=10, projection=FOLLOW).totals
    ours = run(town(counts, {"year": 2015}), years=10, projection=FOLLOW).totals
    assert ours["time"][0] == 2022
    assert ours["tfr"].to_list() == approx(theirs["tfr"].to_list())
    for borrow, warned in (({}, True), ({"year": 2015}, False), ({"deaths": 1500}, False)):
        assert ("crisis_pandemic" in note_codes(run(town(counts, borrow)))) == warned


def test_cases_act_on_borrowed_rates(counts):
    results = changed(
        town(counts), {"fertility": {"tfr": 2.1}}, {"migration": {"net": 100}}, years=10, projection=FOLLOW
    )
    assert values(results.totals, "tfr", case="case") == approx(2.1)
    assert values(results.totals, "net_migrants", case="case")[0] == approx(500)


@pytest.mark.parametrize(
    ("borrow", "keys", "message"),
    [
        ({"location": "Brasil do Sul"}, {}, "has no place 'Brasil do Sul'"),
        ({}, {"year": None}, "`borrow` needs one. Add `year`"),
        ({}, {"year": 1900}, "builtin has no 1900 for Brazil. Give `borrow` a `year` from 1950-2100"),
        ({"deaths": 2}, {}, "its total of 2 deaths is too far from the 1,"),
        ({"births": 3e6}, {}, "3,000,000 births is too far"),
        ({}, {"model": "pulse"}, "`borrow` is only for `model: human`"),
    ],
)
def test_what_cannot_be_borrowed(counts, borrow, keys, message):
    assert message in refusal(run, town(counts, borrow) | keys)


@pytest.fixture
def towns(counts):
    sizes = pl.DataFrame(
        {"code": [1500107, 2201903, 4302303], "name": ["Abaeté", "Bom Jesus", "Bom Jesus"], "size": [1, 2, 3]}
    )
    return sizes.join(counts, how="cross").with_columns(pl.col("count") * pl.col("size")).drop("size")


@pytest.mark.parametrize("form", ["columns", "rows", "files"])
def test_many_towns_each_with_its_own_totals(here, towns, form):
    totals = pl.DataFrame(
        {"code": [1500107, 2201903, 4302303], "births": [3000, 4000, 9000], "deaths": [1500, 2000, 6000]}
    )
    if form == "columns":
        source = towns.join(totals.rename({"births": "total births", "deaths": "total deaths"}), on="code")
    elif form == "rows":
        rows = totals.join(towns.select("code", "name").unique(), on="code").with_columns(
            age=pl.lit("Total"), sex=pl.lit("T")
        )
        source = pl.concat([towns.with_columns(pl.col("age").cast(int).cast(str)), rows], how="diagonal")
    else:
        for name, title in (("births", "Nascidos vivos"), ("deaths", "Óbitos")):
            lines = [
                [f"{code // 10} {town}", each]
                for code, town, each in zip(
                    totals["code"], ["ABAETE", "Bom Jesus", "Bom Jesus"], totals[name], strict=True
                )
            ]
            (here / f"{name[0]}.csv").write_text(
                as_text([[title], ["Período:2022"], ["Município", title], *lines], ";")
            )
        source = [towns, "b.csv", "d.csv"]
    results = run(
        {"source": source, "locations": "all", "years": [2022], "borrow": "Brazil"}, years=10, projection=FOLLOW
    )
    assert results.stable["population"].to_list() == ["Abaeté", "Bom Jesus (2201903)", "Bom Jesus (4302303)"]
    for code, *expected in totals.rows():
        name = row(results.stable, code=code)["population"]
        assert yearly_events(results, population=name) == approx(tuple(expected))


def test_towns_add_up_and_a_bad_one_can_be_skipped(brazil, towns):
    given = {"source": towns, "years": [2022], "borrow": "Brazil"}
    summed = run(given | {"groups": {"All": {"add": "all"}}, "combine": "sum"}, years=30, projection=FOLLOW)
    assert_allclose(summed.totals["total"], brazil.totals["total"] * 6 / 1000)
    deaths = towns.with_columns(deaths=pl.when(pl.col("name") == "Abaeté").then(0).otherwise(3000))
    assert "Abaeté 2022: its total of 0 deaths" in refusal(run, given | {"source": deaths, "locations": "all"})
    skipped = run(given | {"source": deaths, "locations": "all"}, bad_populations="skip").stable
    assert skipped["e0"].is_null().to_list() == [True, False, False]


def test_two_censuses_keep_their_migrants_and_then_follow_the_trend(brazil, counts):
    earlier = counts.with_columns(pl.col("count") * 0.8, year=2012)
    source = pl.concat([earlier, counts.with_columns(year=2022)]).with_columns(place=pl.lit("Town"))
    results = run(
        {"source": source, "years": [2012], "borrow": "Brazil"}, years=40, projection=FOLLOW | {"migration": "source"}
    )
    assert row(results.totals, time=2022)["total"] == approx(counts["count"].sum())
    assert_allclose(results.totals["tfr"][2:], brazil.totals["tfr"], rtol=1e-9)


@pytest.mark.parametrize(("factor", "is_far"), [(0.49, True), (0.51, False), (1.99, False), (2.01, True)])
def test_only_a_factor_under_half_or_over_two_is_called_far(brazil, counts, factor, is_far):
    births = yearly_events(brazil)[0] / 1000
    results = run(town(counts, {"births": factor * births}))
    assert ("births_far" in results.notes["note_code"]) == is_far
