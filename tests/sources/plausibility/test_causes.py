"""Each misreading gives one warning, with its own figures, and the key that it names mends it."""

import re

import polars as pl
import pytest
import yaml
from pytest import approx

from countries import counted, country, doubts, own, read, times, warning
from support import row

AGE, WOMEN = pl.col("age"), pl.col("sex") == "female"
FIGURES = ("size", "tfr", "e0_female", "e0_male")


def figures(results):
    return {name: row(results.stable)[name] for name in FIGURES}


def key_in(text):
    """The last key that a warning spells out."""
    return yaml.safe_load(re.findall(r"`(\w+: \{.*?\})`", text)[-1])


def swapped(frame, *columns):
    other = frame.with_columns(sex=pl.when(WOMEN).then(pl.lit("male")).otherwise(pl.lit("female")))
    return frame.drop(columns).join(other.select("sex", "age", *columns), on=["sex", "age"])


@pytest.mark.parametrize("name", ["Chile", "Orvale"])
@pytest.mark.parametrize("form", [lambda frame: frame, counted], ids=["rates", "events"])
def test_a_real_population_raises_no_warning(name, form):
    assert doubts(read(own(form(country()), name))) == {}


@pytest.mark.parametrize(
    ("name", "columns", "factor", "code", "per"),
    [
        ("Chile", ["count"], 0.001, "thousands", {"count": 0.001}),
        ("Chile", ["count"], 0.01, "too_few", {"count": 0.01}),
        ("Chile", ["count"], 1000, "too_many", {"count": 1000}),
        (
            "Chile",
            ["count", "deaths", "births"],
            0.001,
            "thousands",
            {"count": 0.001, "deaths": 0.001, "births": 0.001},
        ),
        ("Chile", ["deaths"], 5, "years_of_deaths", {"deaths": 5}),
        ("Chile", ["deaths"], 3, "years_of_deaths", {"deaths": 3}),
        ("Chile", ["death_rate"], 10, "mortality_high", {"death_rate": 10}),
        ("Chile", ["fertility"], 5, "years_of_births", {"fertility": 5}),
        ("Chile", ["fertility"], 0.001, "fertility_low", {"fertility": 0.001}),
        ("Chile", ["births"], 0.488, "half_the_births", {"births": 0.488}),
        ("Orvale", ["count"], 0.001, "decimals", {"count": 0.001}),
        ("Orvale", ["deaths"], 5, "years_of_deaths", {"deaths": 5}),
        ("Orvale", ["births"], 5, "years_of_births", {"births": 5}),
        ("Orvale", ["births"], 0.488, "half_the_births", {"births": 0.488}),
    ],
)
def test_the_per_that_is_named_gives_the_right_figures(name, columns, factor, code, per):
    right = country() if set(columns) <= set(country().columns) else counted(country())
    wrong = times(right, factor, *columns)
    results = read(own(wrong, name))
    assert list(doubts(results)) == [code]
    assert key_in(warning(results)) == {"per": per}
    mended = read(own(wrong, name, **key_in(warning(results))))
    assert doubts(mended) == {}
    assert figures(mended) == approx(figures(read(own(right))))


def test_the_per_that_is_named_allows_for_one_in_force():
    results = read(own(country(), per={"count": 0.001}))
    assert key_in(warning(results)) == {"per": {"count": 1}}


def test_the_sentence_on_thousands():
    people = country()["count"].sum()
    assert round(people, -5) == 17_200_000
    assert warning(read(own(times(country(), 0.001, "count")))) == (
        "The counts add up to about 17,200, and Chile had 17,200,000 in 2010. That is about 1,000 times too few: is "
        "the file in thousands? If so, add `per: {count: 0.001}`."
    )


def test_shares_become_a_million_people():
    shares = times(country(), 1 / country()["count"].sum(), "count")
    results = read(own(shares, "Orvale"))
    assert doubts(results)["shares"]["total"] == 1
    mended = read(own(shares, "Orvale", **key_in(warning(results))))
    assert doubts(mended) == {}
    assert row(mended.stable)["size"] == approx(1e6)


@pytest.mark.parametrize("name", ["Chile", "Orvale"])
def test_swapped_sexes_are_one_warning_which_labels_fix(name):
    right = country().drop("fertility")
    wrong = swapped(right, "count", "death_rate")
    truth = figures(read(own(right)))
    results = read(own(wrong, name))
    assert doubts(results) == {
        "sexes_swapped": {"women": round(truth["e0_male"], 1), "men": round(truth["e0_female"], 1)}
    }
    mended = read(own(wrong, name, **key_in(warning(results))))
    assert doubts(mended) == {}
    assert figures(mended) == approx(truth)


def test_swapped_counts_beside_sound_rates():
    girls, boys = (country().filter(AGE < 15, sex=sex)["count"].sum() for sex in ("female", "male"))
    assert doubts(read(own(swapped(country(), "count")))) == {"counts_swapped": {"boys": round(100 * girls / boys)}}


def in_parts(frame, column, shares):
    return pl.concat(
        frame.select("sex", "age", pl.col(column) * share, kind=pl.lit(kind)).drop_nulls()
        for kind, share in shares.items()
    )


@pytest.mark.parametrize(("column", "code"), [("count", "counted_twice"), ("births", "births_twice")])
def test_a_total_added_to_its_parts_is_fixed_by_where(column, code):
    right = counted(country())
    parts = in_parts(right, column, {"urban": 0.75, "rural": 0.22, "national": 1.0})  # not their exact sum
    assert list(doubts(read(own([right.drop(column), {"path": parts, "sum_over": "kind"}])))) == [code]
    mended = read(own([right.drop(column), {"path": parts, "where": {"kind": "national"}}]))
    assert doubts(mended) == {}
    assert figures(mended) == approx(figures(read(own(right))))


def test_one_lexis_triangle_is_fixed_by_sum_over():
    right = counted(country())
    tfr = figures(read(own(right)))["tfr"]
    parts = in_parts(right, "births", {"lower": 0.5, "upper": 0.5})
    said = doubts(read(own([right.drop("births"), {"path": parts, "where": {"kind": "lower"}}])))["half_the_births"]
    assert said["tfr"] == round(tfr / 2, 2)
    assert said["expected"] == round(tfr, 1)
    mended = read(own([right.drop("births"), {"path": parts, "sum_over": "kind"}]))
    assert doubts(mended) == {}
    assert figures(mended)["tfr"] == approx(tfr)


def test_everyone_read_as_women_is_fixed_by_sex():
    rates = country().filter(WOMEN).drop("sex", "count")
    everyone = country().group_by("age", maintain_order=True).agg(pl.col("count").sum())
    assert list(doubts(read(own([rates, everyone])))) == ["counted_twice"]
    assert doubts(read(own([{"path": rates, "sex": "both"}, {"path": everyone, "sex": "both"}]))) == {}


def test_the_figures_beside_a_countrys():
    truth = figures(read(own(country())))
    e0 = (truth["e0_female"] + truth["e0_male"]) / 2
    lowered = read(own(times(country(), 0.3, "death_rate")))
    higher = round((figures(lowered)["e0_female"] + figures(lowered)["e0_male"]) / 2)
    assert doubts(lowered) == {"e0_of_country": {"e0": higher, "place": "Chile", "theirs": round(e0), "year": 2010}}
    assert doubts(read(own(times(country(), 3, "fertility")))) == {
        "tfr_of_country": {
            "tfr": round(3 * truth["tfr"], 1),
            "place": "Chile",
            "theirs": round(truth["tfr"], 1),
            "year": 2010,
        }
    }


@pytest.mark.parametrize(
    ("column", "ages", "factor", "code", "blanks"),
    [
        ("count", [30], 0, "count_hole", {"age": 30}),
        ("count", [0], 0, "count_hole", {"age": 0}),
        ("death_rate", [50], 0, "deaths_hole", {"age": 50}),
        ("death_rate", [50, 55], 0, "deaths_hole", {"age": 50}),
        ("fertility", [25], 0, "births_missing", {"first": 25, "last": 29}),
        ("fertility", [35, 40, 45, 50], 0, "births_missing", {"first": 35, "last": 49}),
        ("fertility", [25], 0.01, "births_hole", {"age": 25}),
        ("death_rate", [85, 90, 95, 100], 0.1, "open_group_long", {"age": 85}),
        ("death_rate", [85, 90, 95, 100], 5, "open_group_short", {"age": 85}),
        ("death_rate", [50], 0.08, "rate_low", {"age": 50}),
    ],
)
def test_a_fault_at_some_ages(column, ages, factor, code, blanks):
    said = doubts(read(own(times(country(), factor, column, where=AGE.is_in(ages)), "Orvale")))
    assert list(said) == [code]
    assert said[code].items() >= blanks.items()


def test_the_figures_of_shapes():
    def said(frame):
        return doubts(read(own(frame, "Orvale")))

    frame = country()
    people, at_20 = frame["count"].sum(), frame.filter(age=20)["count"].sum()
    percent = round(100 * 9 * at_20 / (people + 8 * at_20))
    assert said(times(frame, 9, "count", where=AGE == 20)) == {"count_spike": {"age": 20, "percent": percent}}

    rate = row(frame, sex="female", age=10)["death_rate"]
    high = said(times(frame, 50, "death_rate", where=WOMEN & (AGE == 10)))
    assert high == {"rate_high": {"age": 10, "rate": approx(50_000 * rate, rel=0.05)}}

    women, men = (frame.filter(sex=sex)["count"].sum() for sex in ("female", "male"))
    assert said(times(frame.drop("fertility"), 2, "count", where=WOMEN)) == {
        "sex_ratio": {"percent": round(100 * men / (men + 2 * women))}
    }
    girls, boys = (frame.filter(AGE < 15, sex=sex)["count"].sum() for sex in ("female", "male"))
    assert said(times(frame, 2, "count", where=~WOMEN)) == {"child_sex_ratio": {"boys": round(200 * boys / girls)}}

    young = frame.with_columns(count=(1e6 * 0.3 ** (AGE / 5)).round()).drop("fertility")
    assert said(young) == {"age_structure": {"age": 5, "percent": 30}}


def test_figures_outside_any_countrys():
    truth = figures(read(own(country())))
    bare = country().drop("count")
    assert doubts(read(own(times(bare, 0.2, "fertility"), "Orvale"))) == {"tfr": {"tfr": round(truth["tfr"] / 5, 2)}}

    deadly = country("Niger", 1980).filter(WOMEN, AGE < 65)
    deadly = deadly.select("sex", "age", death_probability=1 - (-15 * pl.col("death_rate")).exp())
    deadly = deadly.with_columns(age=AGE.cast(str).replace("60", "60+"))
    results = read(own(deadly, "Orvale"))
    assert doubts(results) == {"e0": {"e0": round(figures(results)["e0_female"])}}

    at_war = country("Chile", 1950).with_columns(
        death_rate=pl.when(WOMEN).then(bare["death_rate"]).otherwise("death_rate")
    )
    results = read(own(at_war, "Orvale"))
    assert doubts(results) == {"sex_gap": {"years": round(truth["e0_female"] - figures(results)["e0_male"])}}


def test_births_beside_the_children_counted():
    frame = times(country("Japan", 2020), 3, "fertility")
    births = (frame["fertility"] * frame["count"]).sum()
    children = frame.filter(age=0)["count"].sum()
    said = doubts(read(own(frame, "Orvale")))
    assert said == {"births_and_children": {"times": approx(births / (children / 5), abs=0.06)}}


def test_mothers_who_are_ten_years_too_old():
    frame = country().with_columns(pl.col("fertility").shift(2, fill_value=0).over("sex"))
    frame = frame.with_columns(fertility=pl.when(WOMEN).then(pl.col("fertility") + 0.004 * AGE.is_in([15, 20])))
    mothers = frame.filter(WOMEN)
    mean_age = ((mothers["age"] + 2.5) * mothers["fertility"]).sum() / mothers["fertility"].sum()
    assert doubts(read(own(frame, "Orvale"))) == {"mothers_ages": {"age": round(mean_age, 1)}}


@pytest.mark.parametrize("column", ["count", "death_rate", "fertility"])
@pytest.mark.parametrize(("groups", "code"), [(1, "ages_older"), (-1, "ages_younger")])
def test_shifted_ages(column, groups, code):
    moved = pl.col(column).shift(groups).forward_fill().backward_fill().over("sex")
    from_15 = times(country(), 0, "fertility", where=AGE < 15)
    assert doubts(read(own(from_15.with_columns(moved)))) == {code: {"column": column, "place": "Chile"}}


def test_two_separate_faults_are_both_told():
    frame = times(times(country(), 0.001, "count"), 5, "fertility")
    assert set(doubts(read(own(frame)))) == {"thousands", "years_of_births"}
