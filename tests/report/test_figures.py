"""What the figures draw, against the plain implementation, and where their lettering lies."""

import json
import re
from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_hex
from matplotlib.patches import PathPatch
from pytest import approx

import invented
import plain
import stablepop
from reports import Report
from stablepop.report.line_labels import spread_labels
from stablepop.report.sections.world_map import class_edges
from stablepop.report.world import UNITS, equal_earth, outlines, ring_area
from stablepop.sources.places import known_places
from support import THREE_AGES, matrix, places, run, table

FOLLOW = {"rates": "source", "migration": "source"}
DIGITS = 6e-4  # a tip has four


@pytest.fixture(scope="module")
def brazil():
    written = {"cases": {"fewer": [{"fertility": {"scale": 0.8}}]}, "projection": {"steps": 4, **FOLLOW}}
    return written, plain.run([invented.built_in(2020)[1][0]], written), invented.built_in_place("Brazil", 76)


def along(rows, case, column, times=1):
    own = {each["time"]: each.get(column) for each in rows if each["case"] == case}
    return approx({time: times * value for time, value in drawn(own).items()}, rel=DIGITS)


def drawn(line):
    return {place: value for place, value in line.items() if value is not None}


def test_sizes_ages_and_assumptions_are_drawn_after_the_sources_past(tmp_path, unpainted, brazil):
    written, made, source = brazil
    report, totals = Report(tmp_path, places("Brazil"), **written), made["totals"]
    sizes = report.lines("trajectories")
    assert sizes["fewer"] == along(totals, "fewer", "total", 1e-6)
    past = range(1995, 2020)
    assert sizes["the source's past"] == approx({y: np.sum(source.counts[y]) / 1e6 for y in past}, rel=DIGITS)

    fertility, expectancy, migrants = (report.lines("paths", panel) for panel in range(3))
    assert fertility["fewer"] == along(totals, "fewer", "tfr")
    assert fertility["the source's past"] == approx({y: source.rates[y].tfr() for y in past}, rel=DIGITS)
    assert expectancy["the source's past"] == approx({y: source.rates[y].e0(0) for y in past}, rel=DIGITS)
    assert expectancy["baseline"] == along(totals, "baseline", "e0_female")
    assert "fewer" not in expectancy
    assert drawn(migrants["baseline"]) == along(totals, "baseline", "net_migrants", 1 / 5000)
    assert migrants["the source's past"] == approx({y: source.net[y] / 1000 for y in past}, rel=DIGITS)

    old = report.lines("case_age_groups", 2)
    assert old["fewer"] == along(totals, "fewer", "share_65_plus", 100)
    counts = np.sum(source.counts[2000], axis=0)
    assert old["the source's past"][2000] == approx(100 * counts[13:].sum() / counts.sum(), rel=DIGITS)

    pyramid = report.lines("case_pyramids-1", 1)
    for time in (2020, 2040):
        men = [
            each for each in made["projection"] if (each["case"], each["time"], each["sex"]) == ("fewer", time, "male")
        ]
        expected = {each["age"] + 2.5: each["count"] / 5000 for each in men[:-1]}
        assert {age: pyramid[f"in {time}, men"][age] for age in expected} == approx(expected, rel=DIGITS)
    assert report.tips("case_pyramids-1")[1]["labels"][0] == "Thousands per year of age"


def test_a_past_is_the_same_whether_the_results_or_the_source_give_it(tmp_path, unpainted, tenth_years):
    pasts = []
    for years in ("all", [2020]):
        (folder := tmp_path / str(len(pasts))).mkdir()
        pasts.append(Report(folder, places("Peru", years=years)).lines("trajectories")["the source's past"])
    assert pasts[0] == pasts[1]
    assert list(pasts[0]) == list(range(1950, 2020, 10))


def test_the_projection_keeps_areas():
    """A cell of one degree has the area of its part of the sphere, wherever it lies."""
    for east, north in ((0, 0), (170, 70), (-100, -50)):
        corners = np.array([(0, 0), (0, 1), (1, 1), (1, 0)]) + np.array([east, north])
        true = np.radians(1) * (np.sin(np.radians(north + 1)) - np.sin(np.radians(north)))
        assert ring_area(equal_earth(corners)) == approx(true, rel=1e-3)


def test_the_projection_is_equal_earth():
    """Against PROJ 9.5.1, with `+proj=eqearth +R=1`. Other coefficients would keep areas too."""
    known = {(180, 90): (1.603588648, 1.317362759), (122, 47): (1.549254331, 0.893308325)}
    assert equal_earth(np.array(list(known))) == approx(np.array(list(known.values())), abs=1e-9)


def test_outlines_have_their_countries_areas_and_cover_the_built_in_data():
    """In thousands of km². France is the part that the UN's figures cover, and Ukraine has Crimea."""
    known = {"BR": 8516, "CD": 2345, "RU": 17098, "ZA": 1221, "UA": 604, "FR": 552, "SO": 638}
    areas = {code: sum(map(ring_area, outlines()[code])) * (6371 / UNITS) ** 2 / 1000 for code in known}
    assert areas == approx(known, rel=0.025)
    codes = run({"locations": "all"}, years=0, tables=["stable"]).stable["code"]
    assert {known_places()[code].iso[1] for code in codes} <= outlines().keys()


def test_each_country_has_the_colour_of_its_class():
    results = run({"locations": "all", "years": [2026]}, years=0, tables=["stable"])
    figure = results.figure()
    (legend,), (panel,) = figure.legends, figure.axes
    key = {
        to_hex(patch.get_facecolor()): text.get_text()
        for patch, text in zip(legend.legend_handles, legend.texts, strict=True)
    }
    momentum = dict(results.stable.select("population", "momentum").iter_rows())

    def class_at(*degrees):
        point = UNITS * equal_earth(np.array([degrees]))[0]
        (found,) = (each for each in panel.findobj(PathPatch) if each.get_path().contains_point(point))
        return key[to_hex(found.get_facecolor())]

    for name, place in {"Brazil": (-50, -10), "India": (78, 22), "Germany": (10, 51), "Nigeria": (8, 9)}.items():
        low, high = (float(each.replace("−", "-")) for each in re.findall(r"−?\d+", class_at(*place)))
        assert low <= 100 * (momentum[name] - 1) < high
    assert class_at(47, 5) == "not covered"  # Somalia


@given(st.lists(st.floats(-1e9, 1e9).map(lambda each: round(each, 4)), min_size=12, max_size=30).map(np.array))
def test_a_maps_classes_are_few_and_split_at_zero(values):
    edges = class_edges(values)
    assert len(edges) <= 10
    assert (np.diff(edges) > 0).all()
    assert (0 in edges) == (values.min() < 0 < values.max())


@given(st.lists(st.tuples(st.floats(0, 1), st.floats(0.01, 0.12)), min_size=1, max_size=8))
def test_the_names_of_lines_keep_their_order_and_never_overlap(names):
    wanted, heights = np.array(names).T
    middles = spread_labels(wanted, heights)
    order = np.argsort(middles)
    assert (np.diff(wanted[order]) > -1e-6).all()
    edges = [0, *np.column_stack([middles - heights / 2, middles + heights / 2])[order].ravel(), 1]
    assert all(low <= high + 1e-9 for low, high in pairwise(edges))


@pytest.mark.parametrize(("count", "named"), [(3, True), (7, False)])
def test_lines_are_named_at_their_ends_where_they_are_few(count, named):
    cases = {f"c{each}": {"fertility": {"scale": 1 + each / 10}} for each in range(1, count + 1)}
    figure = run(table(THREE_AGES), table(THREE_AGES, name="b"), cases=cases, years=9, tables=["totals"]).figure(
        "trajectories"
    )
    ends = sorted(figure.axes[0].texts, key=lambda text: text.get_position()[1])
    assert [text.get_text() for text in ends] == (["baseline", *cases] if named else [])
    assert len(figure.legends) == (not named)


@pytest.mark.filterwarnings("ignore:Glyph")
def test_long_and_wide_names_stay_beside_their_own_panels():
    names = [
        "東京都と神奈川県と千葉県と埼玉県の人口集団の合計",
        "A second population of birds with a long name",
        "Third",
    ]
    cases = {"出生率が人口置換水準まで回復した場合の長期的な見通し": {"fertility": {"scale": 1.2}}}
    results = stablepop.run({"populations": [table(THREE_AGES, name=each) for each in names], "cases": cases})
    for name in ("trajectories", "ranking"):
        figure = results.figure(name)
        boxes = [panel.get_tightbbox() for panel in figure.axes]
        assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
        assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_a_size_that_overflows_is_drawn_without_a_warning(tmp_path):
    doubling = table({"age": [0, 1], "survival": [0.5, 0], "fertility": [0, 4], "count": [10, 10]})
    report = Report(tmp_path, doubling, projection={"years": 1100}, tables=["totals"])  # a RuntimeWarning is an error
    assert "Sizes past 10¹⁰⁰ are not drawn." in report.markdown


def test_many_that_are_no_countries_get_a_ranking_and_a_distribution_and_no_map(tmp_path, unpainted):
    growth = np.linspace(0.5, 1.5, 30)
    populations = [
        matrix([[each]], name=name) for each, name in zip(growth, ["Turkey", *map(str, range(29))], strict=True)
    ]
    report = Report(tmp_path, *populations, tables=["stable"])
    assert report.figures.keys() == {"ranked", "distribution"}
    assert list(report.lines("distribution")[""].values()) == [2] * 15
    assert list(report.lines("ranked", 1)[""].values()) == approx(growth[9::-1], rel=DIGITS)
    assert report.tips("ranked")[1]["names"][-1] == [9, "Turkey"]


def test_sizes_at_the_ends_of_what_a_float_holds_can_be_chosen(tmp_path, unpainted):
    populations = [matrix([[each]], name=f"p{each}", count=[1]) for each in (1e-9, 1e-3, 0.5, 1, 2, 1e3, 1e9)]
    report = Report(tmp_path, *populations, projection={"years": 110}, tables=["stable", "totals"])
    chooser = json.loads(re.search(r'class="chooser"><script[^>]*>(.*?)</script>', report.html)[1])
    last = {each["label"]: each["lines"][0]["sizes"][-1] for each in chooser["populations"]}
    assert (last["p0.001"], last["p2"], last["p1000.0"]) == (0, approx(2**110, rel=DIGITS), None)
