"""Each planner's question gets its answer in the opening of its recipe's report.

The figures expected are sums over the rows of `projection` and `events`, which the second implementation checks.
"""

import re

import polars as pl
import pytest
import yaml
from pytest import approx

from reports import Report
from support import ROOT, row, write_yaml

PAGE = (ROOT / "docs/recipes.md").read_text()


@pytest.fixture
def recipe(here, unpainted):
    def report(heading):
        section = PAGE.split(f"\n## {heading}")[1].split("\n## ")[0]
        for name, content in re.findall(r"as `(\S+\.csv)`.*?```csv\n(.*?)```", section, re.DOTALL):
            write_yaml(here / name, content)
        scenario = yaml.safe_load(re.search(r"```yaml\n(.*?)```", section, re.DOTALL)[1])
        return Report(here, scenario.pop("populations"), **scenario)

    return report


def people(report, time, first=0, last=150, case="baseline", **where):
    rows = report.results.projection.filter(pl.col("age").is_between(first, last), time=time, case=case, **where)
    return rows["count"].sum()


def said(number):
    """To three digits."""
    for size, word in ((1e12, " trillion"), (1e9, " billion"), (1e6, " million"), (1, "")):
        if number >= size:
            rounded = float(f"{number / size:.3g}")
            return f"{rounded:,.{max(3 - len(str(int(rounded))), 0)}f}{word}"
    raise AssertionError(number)


@pytest.mark.slow
def test_pupils(recipe):
    report = recipe("How many pupils")
    now, then = people(report, 2026, 6, 17), people(report, 2035, 6, 17)
    assert (
        f"is {said(now)} in 2026 and {said(then)} in 2035 (−{100 - 100 * then / now:.2g}%) in the baseline."
        in report.answer
    )
    assert people(report, 2035, 6, 17, "more births") == approx(now)
    tfr = row(report.results.totals, case="more births", time=2026)["tfr"]
    assert f"To bring “pupils” to {said(now)} in 2035 takes {tfr:.2f} children per woman" in report.answer
    assert report.table("2035")["2035"] == [said(then), said(now)]
    assert report.summary["figure"] == "figures/measures-1.svg"


def test_pensions(recipe):
    report = recipe("What does a later pension age do")

    def support(time, age):
        part = (age % 1) * people(report, time, int(age), int(age))
        return (people(report, time, 20, int(age) - 1) + part) / (people(report, time, int(age)) - part)

    now = support(2026, 65)
    assert f"“workers per pensioner” is {now:.2f} in 2026 and {support(2045, 68):.2f} in 2045" in report.answer
    assert f"“if it stays at 65” is {now:.2f} in 2026 and {support(2045, 65):.2f} in 2045" in report.answer
    age = row(report.results.measures, measure="age that holds it", time=2045)["value"]
    assert support(2045, age) == approx(now)
    assert f"is 65.0 years in 2026 and {age:.1f} years in 2045." in report.answer
    assert "“pensioners”: people, from age 65 in 2026 and 68 in 2045." in report.markdown


def test_care_and_the_workforce(recipe):
    report = recipe("What will care cost")
    care = 200 * people(report, 2050, 0, 60) + 2500 * people(report, 2050, 65, 75) + 14000 * people(report, 2050, 80)
    shares = {(15, 20): (45, 50), (25, 50): (80, 92), (55, 60): (60, 75), (65, 100): (8, 15)}
    workforce = sum(
        share / 100 * people(report, 2050, *ages, sex=sex)
        for ages, by_sex in shares.items()
        for sex, share in zip(("female", "male"), by_sex, strict=True)
    )
    assert f"and {said(care)} in 2050" in report.answer and f"and {said(workforce)} in 2050" in report.answer
    assert "Women (%) → value (× 0.01)" in report.markdown


def test_migration(recipe):
    report = recipe("What if migration is not")
    sizes = {case: said(people(report, 2075, case=case)) for case in report.results.stable["case"]}
    assert f"against {sizes.pop('baseline')} in the baseline (" in report.answer
    assert all(f"{size} under “{case}”" in report.answer for case, size in sizes.items())


@pytest.mark.slow
def test_longer_lives(recipe):
    report = recipe("What if people live longer")
    for case in report.results.stable["case"][1:]:
        assert f"{said(people(report, 2050, case=case))} under “{case}”" in report.answer
    totals = report.results.totals.filter(case="25 per 1,000 by 2030")
    reached = (totals["e0_female"] - row(report.results.stable, case="25 per 1,000 by 2030")["e0_female"]).abs() < 1e-9
    assert totals.filter(reached)["time"].min() == 2030


@pytest.mark.slow
def test_a_target_for_each_country(recipe):
    report = recipe("What if each country meets")
    assert report.results.totals.filter(case="national plans", time=2050)["tfr"].to_list() == approx([1.2, 1.6, 3.5])
    for name, answer in zip(report.results.stable["population"][:3], report.summary["answer"], strict=True):
        assert f"{said(people(report, 2075, case='national plans', population=name))} under “national plans”" in answer


def test_a_normal_sex_ratio(recipe):
    report = recipe("What would a normal sex ratio")
    men, women = (people(report, 2070, 20, 35, "normal from 2030", sex=sex) for sex in ("male", "female"))
    assert f"” is {men / women:.2f} under “normal from 2030”." in report.answer


def test_deaths_and_births_by_age(recipe):
    report = recipe("How many deaths over 80")
    events = report.results.events.filter(time=2026)
    deaths, births = (
        events.filter(pl.col("age") >= 80)["deaths"].sum(),
        events.filter(pl.col("age") < 20)["births"].sum(),
    )
    assert f"“deaths over 80” is {said(deaths)} a year in 2026" in report.answer
    assert f"“births under 20” is {said(births)} a year in 2026" in report.answer
    assert len(report.results.measures) == 2 * 25


@pytest.mark.slow
def test_regions(recipe):
    report = recipe("How large will a region be")
    sizes = [said(people(report, time, population="World")) for time in (2025, 2050, 2100)]
    assert "World: “people” is {} in 2025, {} in 2050 and {} in 2100".format(*sizes) in report.answer
    assert sizes == ["8.21 billion", "9.62 billion", "10.1 billion"]
