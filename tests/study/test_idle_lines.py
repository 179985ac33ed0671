"""Every line of a case has an effect, or a note says that it has none."""

import json

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import stablepop
import wild
from stablepop.models import PEOPLE
from stablepop.notes import LINE_WARNINGS
from stablepop.stages import AFTER_LOAD, Study, load
from support import STAGES, THREE_AGES, changed, matrix, people, places, run, table

NO_EFFECT = set(LINE_WARNINGS) - {"path_of_one_point", "sum_beside_members"}
WOMEN = people(year=2020)
BIRD = table(THREE_AGES)


def warned(results, **where):
    """Return each warning on a line as (code, number of the line, number of the line that undoes it)."""
    notes = results.notes.filter(pl.col("note_code").is_in(LINE_WARNINGS), **where)
    details = [(code, json.loads(text)) for code, text in notes.select("note_code", "details").unique().iter_rows()]
    return {(code, values["number"], values.get("later")) for code, values in details}


@pytest.mark.parametrize(
    ("population", "changes", "expected"),
    [
        (WOMEN, [{"migration": {"net": 600}}, {"migration": {"rate": -0.005}}], ("migrants_replaced", 1, 2)),
        (WOMEN, [{"migration": {"add": 600}}, {"migration": {"net": 50}}], ("migrants_replaced", 1, 2)),
        (
            WOMEN,
            [{"fertility": {"scale": 0.8}}, {"mortality": {"e0": 70}}, {"fertility": {"tfr": 2}}],
            ("undone", 1, 3),
        ),
        (WOMEN, [{"mortality": {"improve": 0.01}}, {"mortality": {"e0": 80}}], ("undone", 1, 2)),
        (WOMEN, [{"fertility": {"delay": 2}}, {"recruitment": {"births": 900}}], ("undone", 1, 2)),
        (WOMEN, [{"fertility": {"tfr": 3, "start": 2030}}, {"fertility": {"tfr": 2, "start": 2025}}], ("undone", 1, 2)),
        (WOMEN, [{"fertility": {"scale": 2, "ages": "60-69"}}], ("changes_nothing", 1, None)),
        (WOMEN, [{"fertility": {"tfr": 2}}, {"fertility": {"tfr": 2}}], ("undone", 1, 2)),
        (WOMEN, [{"fertility": {"tfr": 3}}, {"fertility": {"tfr": 2, "until": 2200}}], ("only_in_stable", 1, None)),
        (WOMEN, [{"fertility": {"scale": {2020: 1, 2050: 1, 2060: 2}}}], ("only_in_stable", 1, None)),
        (WOMEN, [{"fertility": {"tfr": 2.5}}], ("changes_nothing", 1, None)),
        (WOMEN, [{"migration": {"scale": 0}}], ("changes_nothing", 1, None)),
        (WOMEN, [{"mortality": {"e0": 40, "never_worse": True}}], ("changes_nothing", 1, None)),
        (WOMEN, [{"fertility": {"tfr": 2, "start": 2040}}], ("starts_after_horizon", 1, None)),
        (WOMEN, [{"mortality": {"improve": 0.01, "start": 2050}}], ("starts_after_horizon", 1, None)),
        (WOMEN, [{"fertility": {"tfr": 2, "start": 2000, "until": 2020}}], ("ends_before_base_year", 1, None)),
        (WOMEN, [{"fertility": {"tfr": {2030: 2}}}], ("path_of_one_point", 1, None)),
        (BIRD, [{"mortality": {"scale": 0.5, "ages": 2}}], ("changes_nothing", 1, None)),
        (table(THREE_AGES, census=1), [{"harvest": {"share": 0.5, "ages": 2}}], ("changes_nothing", 1, None)),
        (
            matrix(STAGES),
            [{"matrix": {"scale": 2, "from": 2, "to": 1, "part": "survival"}}],
            ("changes_nothing", 1, None),
        ),
        (
            wild.invented(1, years=True),
            [{"fertility": {"scale": 2, "environment": "bad"}}, {"environment": {"name": "bad", "chance": 0}}],
            ("changes_nothing", 1, None),
        ),
    ],
)
def test_a_line_without_effect_is_named_with_its_reason(population, changes, expected):
    assert warned(changed(population, *changes, years=20)) == {expected}


@pytest.mark.parametrize(
    "changes",
    [
        [{"migration": {"rate": -0.005}}, {"migration": {"add": 600}}],
        [{"fertility": {"tfr": 3}}, {"fertility": {"tfr": 2, "start": 2035}}],
        [{"fertility": {"tfr": 3}}, {"fertility": {"tfr": 2, "until": 2025}}],
        [{"fertility": {"scale": 0.7}}, {"fertility": {"tfr": 2, "by": 2030}}],
        [{"fertility": {"scale": 0.8, "ages": "15-24"}}, {"fertility": {"tfr": 2}}],
        [{"fertility": {"scale": {2020: 1, 2025: 1, 2030: 1.5, 2034: 1}}}],
        [{"fertility": {"scale": [0.8, 1]}}],
        [{"fertility": {"scale": 1.000001}}],
    ],
)
def test_lines_that_all_have_an_effect_get_no_warning(changes):
    assert not warned(changed(WOMEN, *changes, years=20))


@pytest.mark.parametrize("more", [{"years": 0}, {"years": 20, "tables": ["stable", "notes"]}])
def test_without_a_projection_the_stable_tables_decide(more):
    changes = [
        {"fertility": {"tfr": 3}},
        {"fertility": {"tfr": 2, "start": 2200}},
        {"mortality": {"scale": 2, "until": 2030}},
        {"migration": {"net": 100}},
    ]
    expected = {("undone", 1, 2), ("needs_projection", 3, None), ("needs_projection", 4, None)}
    assert warned(changed(WOMEN, *changes, **more)) == expected


def test_a_measure_of_the_base_years_deaths_shows_a_line_that_no_projection_does():
    changes = [{"mortality": {"scale": 0.5, "until": 2030}}, {"mortality": {"scale": 2, "start": 2040, "until": 2050}}]
    assert warned(changed(WOMEN, *changes, measures={"dead": {"of": "deaths"}})) == {("needs_projection", 2, None)}


def test_the_harvest_of_a_stage_that_is_absent_at_the_census():
    seasons = {
        "spring": {"survival": [[0.5, 0], [0.3, 0]]},
        "autumn": {"survival": [[0.8, 0], [0, 0]], "fertility": [[0, 5], [0, 0]]},
    }
    weed = {"name": "weed", "stages": ["seed", "plant"], "count": [100, 0], "seasons": seasons}
    pull = {"share": 0.5, "stages": "plant"}
    assert warned(changed(weed, {"harvest": pull}, years=3)) == {("changes_nothing", 1, None)}
    assert not warned(changed(weed, {"harvest": pull | {"season": "autumn"}}, years=3))
    assert not warned(changed(weed | {"count": [100, 5]}, {"harvest": pull}, years=3))


def test_a_life_table_alone_has_no_projection_in_which_a_line_could_show():
    columns = {name: WOMEN["table"][name] for name in ("age", "death_rate")}
    changes = [{"mortality": {"scale": 2, "start": 2500}}, {"migration": {"net": 100}}]
    assert warned(changed(table(columns, "human"), *changes, years=20)) == {("needs_projection", 2, None)}


def test_the_stable_results_that_do_show_migrants_or_fixed_numbers_are_not_forgotten():
    low_fertility = people(tfr=1.5)
    assert not warned(changed(low_fertility, {"migration": {"net": 100}}, analyses=["immigration"]))
    crowded = wild.invented(1, births=2, density={"model": "ricker", "scale": 500})
    assert not warned(changed(crowded, {"harvest": {"number": 2}}))
    assert warned(changed(wild.invented(1), {"harvest": {"number": 2}})) == {("needs_projection", 1, None)}


def test_a_line_that_acts_between_the_horizon_and_the_target_has_an_effect():
    changes = [{"mortality": {"scale": 2, "start": 2035}}, {"fertility": {"tfr": "solve"}}]
    case = {"changes": changes, "target": {"total": "start", "time": 2060}}
    assert not warned(run(WOMEN, cases={"case": case}, years=10))


def test_a_line_is_judged_for_each_population_and_not_where_only_leaves_it_out():
    changes = [{"fertility": {"like": {"location": "Peru"}}}, {"mortality": {"scale": 2, "only": ["Chad"]}}]
    results = changed(places("Peru", "Chad"), *changes, years=10)
    assert warned(results, population="Peru") == {("changes_nothing", 1, None)}
    assert not warned(results, population="Chad")


def test_each_late_point_of_a_sweep_is_named_and_no_other():
    results = changed(WOMEN, {"fertility": {"scale": [1, 2], "start": [2025, 2100]}}, years=20)
    late = results.notes.filter(pl.col("note_code").is_in(LINE_WARNINGS))
    assert late["case"].to_list() == ["case[scale=1,start=2100]", "case[scale=2,start=2100]"]


PEOPLES_LINES = [
    {"fertility": {"tfr": 2}},
    {"fertility": {"nrr": 1.2}},
    {"fertility": {"scale": 0.7}},
    {"fertility": {"scale": 0.7, "ages": "55+"}},
    {"fertility": {"delay": 2}},
    {"mortality": {"scale": 0.8}},
    {"mortality": {"scale": 0.8, "ages": "0-4"}},
    {"mortality": {"e0": 75}},
    {"mortality": {"under_five": 0.02}},
    {"migration": {"net": 100}},
    {"migration": {"net": 70, "ages": "20-29"}},
    {"migration": {"add": 30}},
    {"migration": {"rate": 0.002}},
]
ANIMALS_LINES = [
    {"fertility": {"nrr": 1.4}},
    {"fertility": {"scale": 0.7}},
    {"fertility": {"scale": 0.7, "stages": ["young"]}},
    {"mortality": {"scale": 0.8, "environment": "bad"}},
    {"matrix": {"value": 0.1, "from": "small", "to": "large", "part": "survival"}},
    {"matrix": {"scale": 0.5, "from": "small", "to": "large"}},
    {"harvest": {"share": 0.1}},
    {"release": {"number": 2, "stages": ["small"]}},
    {"density": {"scale": 80}},
    {"density": {"scale": 30}},
    {"environment": {"name": "bad", "chance": 0}},
    {"environment": {"name": "bad", "chance": 0.5}},
]


def random_line(random, lines, start, step):
    ((kind, keys),) = lines[random.integers(len(lines))].items()
    first = start + step * int(random.integers(-2, 6))
    timings = [{}, {}, {}, {"start": first}, {"start": first, "until": first + 2 * step}, {"by": start + 3 * step}]
    return {kind: keys | timings[random.integers(len(timings))]}


@pytest.mark.parametrize("kind", ["people", "animals"])
def test_a_line_gets_a_warning_exactly_when_the_projection_is_the_same_without_it(kind):
    crowded = wild.invented(1, years=True, density={"model": "beverton-holt", "scale": 50})
    population, lines, start, step = (
        (WOMEN, PEOPLES_LINES, 2020, 5) if kind == "people" else (crowded, ANIMALS_LINES, 0, 1)
    )
    random = np.random.default_rng(28)
    verdicts = []
    for _ in range(25):
        changes = [random_line(random, lines, start, step) for _ in range(3)]
        cases = {"all": changes} | {f"less {line}": changes[: line - 1] + changes[line:] for line in (1, 2, 3)}
        results = run(population, cases=cases, years=4 * step, tables=["projection", "notes"])
        counts = {name: rows["count"].to_numpy() for (name,), rows in results.projection.group_by("case")}
        idle = {line for line in (1, 2, 3) if np.allclose(counts[f"less {line}"], counts["all"], rtol=1e-9, atol=0)}
        told = {number: later for code, number, later in warned(results, case="all") if code in NO_EFFECT}
        assert told.keys() <= idle, changes
        assert idle <= {*told, *told.values()}, changes  # of two lines that set one level, the second is only named
        verdicts += [line in idle for line in (1, 2, 3)]
    assert 10 < sum(verdicts) < 65


def sweep(size, first_line):
    values = {"from": 1, "to": 1 + (size - 1) / 1000, "step": 0.001}
    changes = [first_line, {"fertility": {"tfr": values}}]
    return {"populations": [WOMEN], "cases": {"case": changes}, "projection": {"years": 20}}


@pytest.mark.parametrize("first_line", [{"mortality": {"scale": 0.9}}, {"fertility": {"scale": 0.9}}])
def test_the_work_does_not_grow_with_a_sweep(monkeypatch, first_line):
    changed_rows = []
    apply = PEOPLE.actions.apply

    def work(size):
        study = Study.of(sweep(size, first_line) | {"tables": ["stable"]})
        shard = load(study, *study.shards())[0]
        changed_rows.clear()
        list(AFTER_LOAD["projection"].tables(study, shard))
        return sum(changed_rows)

    def counted(rates, *more):
        changed_rows.append(len(rates))
        return apply(rates, *more)

    monkeypatch.setattr(PEOPLE.actions, "apply", counted)
    assert 0 < work(100) == work(3000)


def test_the_notes_do_not_depend_on_the_shards():
    scenario = sweep(40, {"fertility": {"scale": 0.9}})
    study = Study.of(scenario)
    parts = [
        tables["notes"]
        for span in study.shards(7)
        for tables in AFTER_LOAD["projection"].tables(study, load(study, span)[0])
    ]
    whole = stablepop.run(scenario).notes.filter(note_code="undone")
    assert len(whole) == 40
    assert_frame_equal(pl.concat(parts), whole)


IBERIA = places("Portugal", "Spain", groups={"Iberia": ["Portugal", "Spain"]}, combine="sum", years=[2025])


@pytest.mark.parametrize(
    "changes",
    [
        [{"migration": {"net": 2e5}}],
        [{"migration": {"add": 2e5, "only": ["Europe"]}}],
        [{"recruitment": {"births": 1e6}}],
        [{"migration": {"net": 4e4, "only": ["Portugal"]}}, {"migration": {"net": 16e4, "only": ["Spain"]}}],
        [{"migration": {"net": 4e4, "only": ["Portugal", "Spain"]}}],
        [{"migration": {"rate": 0.004}}],
    ],
)
def test_a_sum_beside_its_members_is_their_sum_or_has_a_warning(changes):
    results = changed(IBERIA, *changes, years=10)
    portugal, spain, iberia = results.totals.filter(case="case", time=2035)["total"]
    adds_up = iberia == pytest.approx(portugal + spain, rel=1e-9)
    assert warned(results, population="Iberia") == (set() if adds_up else {("sum_beside_members", 1, None)})
    assert adds_up == ("rate" in str(changes) or "Portugal" in str(changes))


def test_a_sum_alone_has_no_such_warning():
    alone = {"groups": IBERIA["groups"], "combine": "sum"}
    assert not warned(changed(alone, {"migration": {"net": 2e5}}, years=10))
