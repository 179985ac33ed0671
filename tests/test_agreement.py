"""stablepop against the plain implementation, on random mixes of models, changes, timing and sources."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import invented
import stablepop
from agreement import ANALYSES, BOUNDS, FOLLOW, MEASURES, agree
from stablepop.columns import TABLES
from support import first_examples

ORDINARY_TABLES = [
    name
    for name, table in TABLES.items()
    if not (table.analysis or table.on_request or table.needs_random_runs) and name != "notes"
]
PROFILES = [{"0-17": 2, "18-31": 6, "32+": 1}, {"female": {"20-39": 5}, "male": {"18-27": 7, "60-99": -1}}]
SEEDS = st.integers(0, 10**6)


def numbers(low, high):
    """Never a value so round that it changes nothing, and short enough to name a case."""
    return st.integers(1, 996).map(lambda part: float(f"{low + (high - low) * part / 997:.5g}"))


@st.composite
def timed(draw, kind, action, amounts, modifiers, start, tick, ticks):
    """One change, at once or with any timing. Times are `start` and up to `ticks` ticks after it."""
    keys, times = {action: draw(amounts), **draw(modifiers)}, st.integers(0, ticks).map(lambda n: start + n * tick)
    form = draw(st.sampled_from(["at once", "timed", "timed", "path", "path", "by", "by"]))
    if form == "path" and action != "like":
        grid = st.integers(0, ticks // 5).map(lambda n: start + 5 * n * tick)
        keys[action] = draw(st.dictionaries(draw(st.sampled_from([times, grid])), amounts, min_size=1, max_size=4))
    elif form == "by" and action != "improve":
        keys |= draw(st.fixed_dictionaries({}, optional={"start": times}))
        keys["by"] = keys.get("start", start) + tick * draw(st.integers(1, ticks))
    elif form != "at once":
        keys |= draw(
            st.fixed_dictionaries({}, optional={"start": times, "over": st.integers(1, ticks).map(tick.__mul__)})
        )
        if action == "births":
            keys[action] = draw(st.lists(amounts, min_size=1, max_size=3))
    if form != "at once" and draw(st.integers(0, 2)) == 2:
        keys["until"] = keys.get("start", start) + tick * draw(st.integers(1, ticks))
    return {kind: keys}


def nudged(change, action):
    """The same change with other numbers."""
    ((kind, keys),) = change.items()
    amount = keys[action]
    if isinstance(amount, list):
        amount = [round(0.99 * each, 9) for each in amount]
    elif action != "like":
        amount = {year: 0.99 * each for year, each in amount.items()} if isinstance(amount, dict) else 0.99 * amount
    return {kind: keys | {action: amount}}


@st.composite
def scenarios(draw, menu, start, tick, ticks, analyses, births=None):
    """`menu` lists the changes that the population takes: (kind, action, amounts, modifiers)."""
    lines = draw(st.lists(st.sampled_from(menu), min_size=1, max_size=3))
    changes = [draw(timed(*line, start, tick, ticks)) for line in lines]
    (keys,) = changes[0].values()
    if draw(st.integers(0, 4)) == 4 and isinstance(keys[lines[0][1]], float):
        keys[lines[0][1]] = draw(st.lists(lines[0][2], min_size=2, max_size=2, unique=True))
    asked = draw(st.lists(st.sampled_from(analyses), max_size=2, unique=True))
    if births is not None and draw(st.integers(0, 5)) == 5:
        changes.append(draw(timed("recruitment", "births", births, st.just({}), start, tick, ticks)))
        asked = []
    scenario = {"cases": {"case": changes}, "analyses": {name: ANALYSES[name] for name in asked}}
    extra = draw(st.sampled_from([None, None, None, "twin", "twin", "tables"]))
    if extra == "twin":  # the two are one batch
        scenario["cases"]["twin"] = [nudged(change, line[1]) for change, line in zip(changes, lines, strict=False)]
    elif extra == "tables":
        scenario["tables"] = draw(st.lists(st.sampled_from(ORDINARY_TABLES), min_size=1, max_size=3, unique=True))
        if any({"start", "by"} <= keys.keys() for change in changes for keys in change.values()):
            scenario["tables"] = sorted({*scenario["tables"], "totals"})  # only a projection can refuse such a line
    return scenario


def some(**choices):
    return st.fixed_dictionaries({}, optional={key: st.sampled_from(each) for key, each in choices.items()})


def people_menu(sexes, net, e0=(55, 74)):
    who = {"sex": ["female", "male"][:sexes]}
    return [
        ("fertility", "tfr", numbers(1.3, 6), some()),
        ("fertility", "tfr", numbers(6, 8), some(ages=["20-34"])),
        ("fertility", "nrr", numbers(0.7, 2), some()),
        ("fertility", "r", numbers(-0.01, 0.03), some()),
        ("fertility", "scale", numbers(0.6, 1.6), some(ages=["15-24", "30+"])),
        ("fertility", "add", numbers(-0.3, 1), some()),
        ("fertility", "delay", numbers(-4, 6), some(ages=["10-24"])),
        ("mortality", "scale", numbers(0.5, 2), some(ages=["0", "0-4", "20-49", "65+"], **who)),
        ("mortality", "shift", numbers(0, 0.01), some(ages=["5-14", "40+"], **who)),
        ("mortality", "e0", numbers(*e0), some(**who)),
        ("migration", "net", numbers(-net, net), some(ages=["20-34", "60+"], **who)),
        ("migration", "net", numbers(0, net), some(profile=PROFILES)),
        ("migration", "add", numbers(-net, net), some(ages=["20-34"], profile=PROFILES, **who)),
        ("migration", "rate", numbers(-0.01, 0.02), some(ages=["15-49"], profile=PROFILES)),
        ("mortality", "improve", numbers(-0.01, 0.04), some(ages=["0-4", "65+"], **who)),
        ("mortality", "add_e0", numbers(-5, 6), some(**who)),
        ("mortality", "e65", numbers(9, 24), some(**who)),
        ("mortality", "under_five", numbers(0.01, 0.08), some(never_worse=[True], **who)),
        ("mortality", "probability_scale", numbers(0.5, 1.05), some(ages=["0-4", "20-49"], **who)),
        ("mortality", "remove", numbers(0.1, 1), st.just({"cause": {"0-12": 0.05, "13-96": 0.3, "97+": 0.1}})),
        ("sex_ratio", "value", numbers(0.95, 1.2), some()),
    ]


def source_menu(other, year, migrates):
    standards = st.sampled_from([{"location": other}, {"year": year}, {"location": other, "year": year}])
    return [
        ("fertility", "like", standards, some(ages=["25+"])),
        ("mortality", "like", standards, some(ages=["0-14"], sex=["female"])),
        *[("migration", "scale", numbers(-1, 3), some(ages=["15-39"], sex=["female"], profile=PROFILES))]
        * (4 * migrates),
    ]


def futures():
    return st.sampled_from([FOLLOW, FOLLOW, {"rates": "source"}, {"migration": "source"}, {}])


@pytest.mark.slow
@given(st.data(), SEEDS, st.sampled_from([1, 2]), st.sampled_from(["andreev-kingkade", "coale-demeny"]))
def test_people_from_a_table(data, seed, sexes, rule):
    groups = data.draw(st.sampled_from([invented.ABRIDGED] * 4 + [invented.SINGLE]))
    steps = 4 if groups == invented.ABRIDGED else 6
    ticks = steps * (groups[-1] - groups[-2]) + 2
    scenario = data.draw(scenarios(people_menu(sexes, 2e4), 2020, 1, ticks, list(ANALYSES), numbers(1e4, 1e5)))
    bounds = data.draw(st.sampled_from([{}, BOUNDS]))
    if "tables" not in scenario and data.draw(st.booleans()):
        scenario |= {"measures": MEASURES, "tables": ["usual", "events", "implied", "implied_age"]}
    agree(invented.own_people(seed, groups, sexes, rule), projection={"steps": steps}, age_bounds=bounds, **scenario)


test_people_from_a_table_first_examples = first_examples(test_people_from_a_table, 6)


@pytest.mark.slow
@given(st.data(), SEEDS, st.sampled_from([*invented.SOURCES, "periods", "tidy", "yearly"]), futures())
def test_people_from_each_kind_of_source(tmp_path_factory, data, seed, kind, future):
    sexes = data.draw(st.sampled_from([2, 1])) if kind == "tidy" else 2
    menu = people_menu(sexes, 2e4) + source_menu("South", invented.SOURCES[kind][2][1], "migration" in future)
    analyses = ["growth", "variable_r"] * 3 + list(ANALYSES)
    scenario = data.draw(scenarios(menu, 2020, 1, 6 if "single" in kind else 27, analyses, numbers(1e4, 1e5)))
    populations = invented.from_source(seed, kind, tmp_path_factory.mktemp("source"), sexes)
    agree(populations, projection={"steps": 6, **future}, **scenario)


test_people_from_each_kind_of_source_first_examples = first_examples(test_people_from_each_kind_of_source, 6)


@pytest.mark.slow
@given(st.data(), st.sampled_from([2020, 2026, 1973, 2090]), futures())
def test_people_from_the_built_in_data(data, year, future):
    menu = people_menu(2, 1e6, e0=(75, 90)) + source_menu("Germany", 2050, "migration" in future)
    scenario = data.draw(scenarios(menu, year, 1, 22, ["growth", "variable_r", "immigration", "comparative_statics"]))
    agree(invented.built_in(year), projection={"steps": 4, **future}, **scenario)


test_people_from_the_built_in_data_first_examples = first_examples(test_people_from_the_built_in_data, 5)


@pytest.mark.slow_except(0)
@pytest.mark.parametrize("future", [FOLLOW, {}])
def test_a_sum_beside_its_members_with_changes_for_some_of_them(future):
    cases = {
        "shared": [{"migration": {"add": 3e5, "start": 2028}}, {"mortality": {"improve": 0.02, "until": 2033}}],
        "each its own": [
            {"fertility": {"tfr": 2.4, "only": ["Brazil"]}},
            {"mortality": {"add_e0": 3, "over": 10, "only": ["Germany"]}},
            {"migration": {"rate": 0.004, "only": ["pair"]}},
            {"migration": {"add": 5e4, "only": ["Germany"]}},
        ],
        "solved": {
            "changes": [{"fertility": {"scale": "solve"}}],
            "target": {"children a head": 0.07, "time": 2036},
            "between": [0.3, 3],
        },
    }
    measures = MEASURES | {"children": {"under_age": 5}, "children a head": {"ratio": ["children", "total"]}}
    more = {
        "measures": measures,
        "tables": ["usual", "events", "implied", "implied_age"],
        "projection": {"to": 2041, **future},
    }
    assert ("events", "deaths") in agree(invented.built_in_sum(2026), cases=cases, **more)


@pytest.mark.slow
@given(st.data(), SEEDS, st.sampled_from(["pulse", "flow"]), st.booleans())
def test_animals_by_age(data, seed, model, is_open):
    ages = data.draw(st.sampled_from([[0, 1, 2, 3], [0, 3, 5, 6, 7], [0, 0.5, 1, 1.5], [0, 2, 4, 6]]))
    step, spans = ages[-1] - ages[-2], ["0", f"{ages[1]}+", f"{ages[1]}-{ages[2]}"]
    census = data.draw(st.sampled_from([0, 0.3, 1])) if model == "pulse" else 0
    menu = [
        ("fertility", "scale", numbers(0.6, 2), some(ages=spans[1:])),
        ("fertility", "nrr", numbers(0.8, 3), some()),
        ("fertility", "r", numbers(-0.05 / step, 0.3 / step), some()),
        ("mortality", "scale", numbers(0.5, 1.5), some(ages=spans)),
        ("mortality", "shift", numbers(0, 0.1), some(ages=spans)),
        ("mortality", "improve", numbers(-0.05, 0.1), some(ages=spans)),
        ("mortality", "probability_scale", numbers(0.5, 1.2), some(ages=spans)),
        ("mortality", "add_e0", numbers(-0.05 * ages[-1], 0.05 * ages[-1]), some()),
        ("mortality", "e0", numbers(0.45 * ages[-1], 0.8 * ages[-1]), some()),
        *[("fertility", "tfr", numbers(3, 9), some())] * (not is_open),
        *[("census", "fraction", numbers(0, 1) | st.sampled_from([0.0, 1.0]), some())] * (2 * (model == "pulse")),
    ]
    tick = min(step, 1)
    scenario = data.draw(scenarios(menu, 0, tick, round(6 * step / tick), ["stable_equivalent"], numbers(10, 500)))
    agree(invented.animals(seed, model, ages, is_open, census), projection={"steps": 6}, **scenario)


test_animals_by_age_first_examples = first_examples(test_animals_by_age, 10)


@pytest.mark.slow
@given(st.data(), SEEDS, st.integers(2, 4), st.sampled_from([True, True, False]), st.sampled_from([1, 0.5, 3]))
def test_stage_matrices(data, seed, size, split, step):
    names = invented.STAGE_NAMES[:size]
    which, ends = {"stages": [names[1:], names[-1:]]}, {"from": names, "to": names}
    parts = {"part": ["survival", "fertility"]} if split else {}
    entry = st.fixed_dictionaries({key: st.sampled_from(each) for key, each in (ends | parts).items()})
    menu = [
        ("matrix", "scale", numbers(0.5, 1.3), some(**ends, **parts)),
        ("matrix", "value", numbers(0.05, 0.35), entry),
        ("mortality", "shift", numbers(0, 0.1), some(**which)),
    ]
    menu += [
        ("fertility", "scale", numbers(0.6, 2), some(**which)),
        ("fertility", "nrr", numbers(0.9, 4), some(**which)),
        ("fertility", "r", numbers(0, 0.3 / step), some()),
        ("mortality", "scale", numbers(0.6, 1.5), some(**which)),
        ("mortality", "improve", numbers(-0.05, 0.1), some(**which)),
        ("mortality", "probability_scale", numbers(0.6, 1.1), some(**which)),
    ] * split
    tick, births = min(step, 1), numbers(10, 500) if split else None
    scenario = data.draw(scenarios(menu, 0, tick, round(6 * step / tick), ["stable_equivalent"], births))
    populations = invented.stages(seed, size, split, step, data.draw(st.sampled_from([1, 2])))
    agree(populations, projection={"steps": 6}, **scenario)


test_stage_matrices_first_examples = first_examples(test_stage_matrices, 12)


@pytest.mark.parametrize(("year", "rates"), [(2022, "source"), (2085, "source"), (2010, "constant")])
def test_a_town_on_borrowed_rates(year, rates):
    cases = {"case": [{"fertility": {"scale": 1.2, "start": year + 5}}, {"migration": {"net": 300}}]}
    assert agree(invented.town(year, year), projection={"steps": 5, "rates": rates}, cases=cases)


@pytest.mark.parametrize("seed", range(2))
def test_recruits_yearly_survival_and_stages_with_durations(seed):
    for population in (invented.recruits(seed, 1 + seed), invented.yearly(seed), invented.lasting_stages(seed)):
        assert agree(population, projection={"steps": 4}, cases={"case": [{"fertility": {"scale": 1.3}}]})


def test_changes_of_mortality_in_stages_with_durations():
    cases = {
        "phased": [{"mortality": {"probability_scale": 0.5, "stages": ["small"], "over": 3}}],
        "shifts": [
            {"mortality": {"shift": 0.1, "stages": ["large"], "over": 2}},
            {"mortality": {"shift": 0.05}},
            {"mortality": {"scale": 0.7}},
            {"fertility": {"scale": 1.2}},
        ],
        "longer": [{"mortality": {"add_e0": 1}}],
    }
    assert agree(invented.lasting_stages(0), projection={"steps": 4}, cases=cases)


def several(make, *forms):
    """Populations that are each written on their own."""
    written, numbers = [], []
    for seed, form in enumerate(forms):
        (given,), (population,) = make(seed, *form)
        population.name = f"p{seed}"
        written.append(given | {"name": population.name})
        numbers.append(population)
    return written, numbers


def test_tables_and_matrices_that_share_batches_with_some_times_kept():
    cases = {name: [{"mortality": {"scale": scale, "over": 3}}] for name, scale in (("a", 0.7), ("b", 1.2))}
    people = several(invented.own_people, (), (invented.ABRIDGED, 1), ())
    assert ("gap", "mortality") in agree(people, cases=cases, projection={"steps": 4, "times": [2025, "horizon"]})
    ages = [0, 1, 2, 3]
    animals = several(invented.animals, *[("pulse", ages, False, 0.3), ("pulse", ages, True, 0)] * 2)
    assert ("totals", "births") in agree(animals, cases=cases, projection={"steps": 5, "times": [0, 3]})
    matrices = several(invented.stages, *[(size, True, 1, 1) for size in (3, 2, 3, 2)])
    assert ("projection", "count") in agree(matrices, cases=cases, projection={"steps": 5, "times": ["horizon"]})


def test_cases_that_some_populations_cannot_take_are_skipped():
    matrices = several(invented.stages, *[(3, True, 1, 1)] * 4)
    scales = {"part": "survival", "scale": [1.02, 1.2, 1.4, 3]}
    cases = {"lasting": [{"matrix": scales}], "for a while": [{"matrix": scales | {"until": 2}}]}
    scenario = {"cases": cases, "projection": {"steps": 3}, "bad_populations": "skip"}
    agree(matrices, **scenario)
    codes = stablepop.run({"populations": matrices[0], **scenario}).notes["note_code"].to_list()
    assert 4 < codes.count("skipped") == codes.count("projection_skipped") < 16
