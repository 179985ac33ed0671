"""What the opening says and what the report leaves out, against the plain implementation."""

import re
from statistics import median
from typing import get_args

import pytest

import invented
import plain
from reports import Report
from stablepop.report.contents import SECTIONS
from stablepop.scenario.model import SectionName
from support import THREE_AGES, cli, people, places, refusal, row, run, table, values, write_yaml

pytestmark = pytest.mark.usefixtures("unpainted")
FOLLOW = {"rates": "source", "migration": "source"}
SEVEN = {"Japan": 392, "Italy": 380, "Brazil": 76, "Chad": 148, "Niger": 562, "Mali": 466, "Chile": 152}


def three(number, unit=1e6):
    return f"{number / unit:#.3g}".rstrip(".")


def signed(share):
    return f"{100 * share:+.{0 if abs(share) >= 0.0995 else 1}f}%".replace("-", "−")


def test_the_answer_comes_first_then_the_figure_then_a_small_table(tmp_path):
    factors = {f"case {each}": each for each in (0.6, 0.8, 1.2, 1.4, 1.6)}
    cases = {name: {"fertility": {"scale": each}} for name, each in factors.items()}
    report = Report(tmp_path, places("Brazil", "Chad"), cases=cases, projection={"to": 2050, **FOLLOW})
    written = {"cases": {name: [each] for name, each in cases.items()}, "projection": {"steps": 6, **FOLLOW}}
    totals = plain.run([invented.built_in(2020)[1][0]], written)["totals"]
    size = {each["case"]: three(each["total"]) for each in totals if each["time"] == 2050}
    then, now = invented.built_in_place("Brazil", 76).rates[2020], totals[6]
    assert report.summary["answer"][0] == (
        f"Brazil: In 2050 it would number from {size['case 0.6']} million under “case 0.6” to {size['case 1.6']} "
        f"million under “case 1.6”, against {size['baseline']} million in the baseline (on the source's path) and "
        f"{three(totals[0]['total'])} million in 2020. In the baseline, fertility goes from {then.tfr():.2f} to "
        f"{now['tfr']:.2f} children per woman and women's life expectancy goes from {then.e0(0):.1f} to "
        f"{now['e0_female']:.1f} years, by the period 2050–2055."
    )
    assert (
        report.opening.index("**Chad**") < report.opening.index("![") < report.opening.index("| Case | Brazil | Chad")
    )
    assert report.table("Chad")["Brazil"] == [f"{each} million" for each in size.values()]
    assert "Size at the horizon. The horizon is 2050." in report.opening
    assert "long run" not in report.markdown
    assert not {"The stable population", "The life cycle", "Why the cases differ"} & report.sections.keys()
    links = re.findall(r"\[([^]]+)\]\(#([^)]+)\)", report.opening)
    assert links == [(title, title.lower().replace(" ", "-")) for title in report.sections]


@pytest.mark.parametrize(
    ("population", "projection", "basis"),
    [
        (places("Peru"), {}, "At the rates of 2020 with no migration"),
        (places("Peru"), {"migration": "source"}, "At the rates of 2020 with migration"),
        (places("Peru"), {"rates": "trend"}, "On its past trend with no migration"),
        (places("Peru"), {"rates": "source", "migration": "trend"}, "On the source's path with migration"),
        (places("Peru", years=[2100]), {"rates": "source"}, "At the rates of 2100 with no migration"),
        (people(), FOLLOW, "At the given rates with no migration"),
    ],
)
@pytest.mark.slow_except(0, 1)
def test_a_size_comes_with_what_it_assumes(tmp_path, population, projection, basis):
    report = Report(tmp_path, population, projection={"years": 10, **projection}, tables=["stable", "totals"])
    assert f": {basis}, its population would go from" in report.summary["headline"]
    assert ("in the long run" in report.answer) == basis.startswith("At")


def test_a_population_that_only_shrinks_has_no_peak_and_one_that_survives_has_not_lost_all(tmp_path):
    report = Report(tmp_path, places("Japan", years=[2025]), people(tfr=0), tables=["stable", "totals"])
    assert not re.search("[Pp]eak", report.markdown)
    assert "(−99.9%)" in report.answer


@pytest.fixture(scope="module")
def seven():
    """Each one's total in 2020, in 2040, and in 2040 with a fifth fewer births."""
    written = {"cases": {"fewer": [{"fertility": {"scale": 0.8}}]}, "projection": {"steps": 4, **FOLLOW}}
    sizes = {}
    for name, code in SEVEN.items():
        place = invented.built_in_place(name, code)
        population = invented.Population(name, 2020, place.rates[2020], place.counts[2020], {name: place})
        totals = plain.run([population], written)["totals"]
        sizes[name] = [totals[each]["total"] for each in (0, 4, 9)]
    return sizes


def spread(shares):
    low, high = (pick(shares, key=shares.get) for pick in (min, max))
    middle = signed(median(shares.values()))
    return f"runs from {signed(shares[low])} ({low}) to {signed(shares[high])} ({high}), with a median of {middle}."


def test_many_on_a_path_are_told_by_their_sizes(tmp_path, seven):
    report = Report(tmp_path, places(*SEVEN), projection={"to": 2040, **FOLLOW})
    changes = {name: last / first - 1 for name, (first, last, _) in seven.items()}
    larger = sum(each > 0 for each in changes.values())
    assert report.summary["answer"] == [
        f"On the source's path, {larger} of the 7 populations would be larger in 2040 than at the start, and "
        f"{7 - larger} smaller. Over 7 populations, the change in size up to 2040 {spread(changes)}"
    ]
    first, last, _ = map(three, map(sum, zip(*seven.values(), strict=True)))
    assert f"Together they would go from {first} million in 2020 to {last} million in 2040." in report.answer
    assert list(report.sections) == ["Other findings", "Full table", "Assumptions", "Notes", "Data"]
    assert "Contents" not in report.markdown


@pytest.mark.parametrize(("tfr", "outcome"), [(0.5, "smaller"), (6, "larger")])
@pytest.mark.slow_except(0)
def test_many_that_all_go_one_way_are_told_so(tmp_path, tfr, outcome):
    towns = [people(name=f"town {number}", tfr=tfr) for number in range(7)]
    report = Report(tmp_path, *towns, projection={"years": 100})
    assert f"each of the 7 populations would be {outcome} in " in report.answer


OLD = {"measures": {"old": {"from_age": 65}}}
RUNS = {"uncertainty": {"runs": 100}}
TO_A_SIZE = {"changes": [{"fertility": {"tfr": "solve"}}], "target": {"total": "start", "time": 2040}}


@pytest.mark.parametrize(
    ("names", "asked"),
    [
        (["Japan"], OLD),
        (["Japan"], RUNS),
        (["Japan"], {"cases": {"any": {"fertility": {"scale": {"from": 0.5, "to": 1.5, "step": 0.05}}}}}),
        (SEVEN, OLD),
        (SEVEN, {"cases": {"fewer": {"fertility": {"scale": 0.8}}}}),
        (SEVEN, {"cases": {"hold": TO_A_SIZE}}),
    ],
)
@pytest.mark.parametrize(("rates", "basis"), [("source", "on the source's path"), ("constant", "at the rates of 2020")])
@pytest.mark.slow_except(0, 7)
def test_the_key_figure_of_a_projected_answer_says_what_is_assumed(tmp_path, names, asked, rates, basis):
    report = Report(tmp_path, places(*names), projection={"to": 2040, "rates": rates}, **asked)
    assert f"The baseline is projected {basis} with no migration." in report.opening


@pytest.mark.slow
def test_many_under_a_case_are_told_by_its_effect_and_a_region_among_them_is_not_added_in(tmp_path, seven):
    scenario = {"cases": {"fewer": {"fertility": {"scale": 0.8}}}, "projection": {"to": 2040, **FOLLOW}}
    effects = {name: case / last - 1 for name, (_, last, case) in seven.items()}
    assert (
        f"the effect of “fewer” on size in 2040 {spread(effects)}"
        in Report(tmp_path, places(*SEVEN), **scenario).answer
    )
    (other := tmp_path / "other").mkdir()
    assert "Together" not in Report(other, places(*SEVEN, "South America"), **scenario).answer


def test_many_that_solve_are_told_by_what_it_takes(tmp_path):
    cases = {"hold": {"changes": [{"fertility": {"tfr": "solve"}}], "target": {"nrr": 1}}}
    report = Report(tmp_path, places(*SEVEN), cases=cases, projection={"years": 0})
    assert "is projected" not in report.opening
    rates = {name: invented.built_in_place(name, code).rates[2020] for name, code in SEVEN.items()}
    needed = {name: each.tfr() / each.daughters(0) for name, each in rates.items()}
    low, high = (pick(needed, key=needed.get) for pick in (min, max))
    assert f"target of “hold” runs from {needed[low]:.2f} ({low}) to {needed[high]:.2f} ({high})" in report.answer


def test_sections_are_folded_or_left_out_until_they_are_asked_for(tmp_path):
    scenario = {"projection": {"years": 10}}
    usual = Report(tmp_path, places("Peru"), **scenario)
    assert usual.sections["The stable population"].startswith("\n<details>")
    assert "The life cycle" not in usual.sections
    (other := tmp_path / "other").mkdir()
    asked = Report(other, places("Peru"), report={"sections": ["stable", "life_cycle"]}, **scenario)
    assert "<details>" not in asked.sections["The stable population"] + asked.sections["The life cycle"]
    assert {"survivorship", "elasticities"} <= asked.figures.keys() - usual.figures.keys()
    assert set(get_args(SectionName)) - {"all"} <= SECTIONS.keys()
    assert "life_cycle" in refusal(run, places("Peru"), report={"sections": ["life cycle"]})


def test_no_table_repeats_one_value_and_only_a_gap_of_several_causes_is_split(tmp_path):
    cases = {"one": {"fertility": {"scale": 0.5}}, "two": [{"fertility": {"scale": 0.5}}, {"mortality": {"scale": 2}}]}
    report = Report(tmp_path, places("Peru"), table(THREE_AGES), cases=cases, report={"sections": "all"})
    for text in report.markdown.split("## Projection matrices")[0].split("\n\n"):
        if text.startswith("|") and len(rows := [line.split("|")[1:-1] for line in text.splitlines()[2:]]) > 1:
            assert all(len(set(column)) > 1 for column in zip(*rows, strict=True)), text
    gap = row(report.results.gap, population="Peru", case="two", quantity="total", time=2120)
    assert report.table("From fertility")["From mortality"][0] == f"−{three(-gap['mortality'])} million"
    assert "Under “two”." in report.sections["Why the cases differ"]
    assert "| one |" not in report.sections["Why the cases differ"].split("The matrix entries")[0]


def test_solved_cases_are_told_as_a_reader_would_write_them(tmp_path):
    targets = {
        "when": ({"fertility": {"tfr": 2.1, "start": "solve"}}, {"total": 8e7, "time": 2100}),
        "b": ({"migration": {"net": "solve"}}, {"dependency_old": "start", "time": 2050}),
        "c": ({"fertility": {"tfr": "solve"}}, {"growth_rate": 0.001, "time": 2050}),
        "fourth": ({"fertility": {"tfr": "solve"}}, {"share_65_plus": 0.3, "time": 2100}),
        "never": ({"fertility": {"tfr": "solve"}}, {"median_age": 99, "time": 2030}),
    }
    cases = {name: {"changes": [change], "target": target} for name, (change, target) in targets.items()}
    report = Report(tmp_path, places("Japan"), cases=cases, projection={"years": 80, "rates": "source"})
    when, net, c, fourth, _ = values(report.results.solutions, "value")
    ratio = row(report.results.totals, case="baseline", time=2020)["dependency_old"]
    assert report.summary["answer"] == [
        f"Japan: To bring the population to 80.0 million in 2100 takes 2.1 children per woman from {int(when)} "
        f"(“when”). To bring the old-age dependency ratio to {ratio:.1f} per 100 in 2050 takes net migration of "
        f"{three(net)} million a year (“b”). "
        f"To bring the growth rate to 0.1% per year in 2050 takes {c:.2f} children per woman "
        f"(“c”). To bring the share aged 65 and over to 30% in 2100 takes {fourth:.2f} children per woman (“fourth”). "
        "Under “never”, the target is out of reach: no value of “Children per woman” from 0 to 12 would bring the "
        "median age to 99 years in 2030."
    ]
    assert report.table("What it takes")["What it takes"][0] == f"2.1 children per woman from {int(when)}"
    assert not re.search(r"[a-z]_[a-z0-9]|2,0\d\d", re.sub(r"\(figures/.*\)", "", report.markdown))


def test_a_pandemic_that_is_held_and_a_surplus_of_men_are_said_beside_their_figures(tmp_path):
    report = Report(tmp_path, places("Mexico", "Qatar", "Japan", years=[2020]), analyses=["momentum"])
    held, before = (invented.built_in_place("Mexico", 484).rates[year].e0(0) for year in (2020, 2019))
    mexico = report.opening.split("- **")[1]
    assert (
        f"a year of pandemic, for ever: life expectancy stays at {held:.1f} years for women, against {before:.1f}"
        in mexico
    )
    assert not [each for each in report.summary["warnings"] if "Japan" in each]
    assert re.search(
        "shrink by 20% before it settled. That counts men .* alone would change by .43%", report.summary["answer"][1]
    )
    assert "where their numbers are uneven: Qatar." in report.opening
    (other := tmp_path / "other").mkdir()
    assert "for ever" not in Report(other, places("Mexico"), projection={"years": 10, **FOLLOW}).opening


def test_a_run_ends_with_a_few_lines_for_each_scenario(here):
    write_yaml(here / "s.yaml", {"title": "Asked", "populations": [places("Peru", "Chad", "Mali")], "tables": "totals"})
    title, *said, warned, where = cli("run", "s.yaml").out.split("\n\n")[1].splitlines()
    assert (title, where) == ("Asked", "  Report: results/s/report.md (and report.html)")
    assert len(said) <= 2 and said[0].startswith("  Peru: At the rates of 2020")
    assert re.fullmatch(r"  The report has \d warnings beside this answer.", warned)
    assert warned.strip() in (here / "results/README.md").read_text()


def test_a_sweep_over_many_opens_with_the_sweep_and_several_years_each_with_their_own_course(tmp_path):
    swept = {"cases": {"any": {"fertility": {"tfr": [1, 1.5, 2, 2.5, 3]}}}, "projection": {"years": 5}}
    report = Report(tmp_path, places(*SEVEN), tables=["stable", "totals"], **swept)
    assert report.summary["headline"].startswith("Brazil: Over the 5 cases of “any”")
    (other := tmp_path / "other").mkdir()
    report = Report(
        other, places("Peru", years=[1980, 2000, 2050]), projection={"years": 5}, tables=["stable", "totals"]
    )
    assert all("its population would go from" in each for each in report.summary["answer"])
    assert report.answer.count("its intrinsic growth is negative from 2050 on") == 1
