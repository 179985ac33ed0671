"""Whatever has one form is one batch, and a row is the same in any company."""

from itertools import product

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from stablepop.stages import Study, load
from stablepop.study.numbering import Numbering
from support import ABRIDGED, STAGES, THREE_AGES, matrix, people, places, refusal, row, run, table

OPEN = THREE_AGES | {"survival": [0.3, 0.4, 0.5]}
OTHER_STAGES = {"survival": [[0.1, 0], [0.5, 0.7]], "fertility": [[0, 2], [0, 0]]}


def batch_sizes(*populations, **more):
    study = Study.of({"populations": list(populations), **more})
    return sorted(len(batch) for batch in load(study, *study.shards())[0].batches)


def closing_early():
    given = people(name="early")
    return given | {"table": given["table"] | {"death_rate": [*given["table"]["death_rate"][:-2], None, None]}}


def ending_at(age, name):
    survivors = np.maximum(1 - (np.array(ABRIDGED) / age) ** 4, 0).round(6)
    return table({"age": ABRIDGED, "survivors": survivors.tolist()}, "human", name=name)


def test_written_out_cases_of_one_form_are_one_batch():
    cases = {f"c{i}": {"fertility": {"tfr": {2020: 1 + i, 2040: 2}, "until": 2050 + i}} for i in range(5)}
    cases |= {f"d{i}": {"fertility": {"scale": 1 + i, "ages": "20-29"}} for i in range(3)}
    cases |= {"other ages": {"fertility": {"scale": 2, "ages": "20-34"}}}
    assert batch_sizes(places("Peru"), places("Chad"), cases=cases) == [2, 2, 6, 10]


def test_tables_and_matrices_of_one_form_are_one_batch_whatever_their_stages_are_called():
    tables = [table(each, name=f"t{i}") for i, each in enumerate([THREE_AGES, OPEN, THREE_AGES])]
    matrices = [matrix(STAGES, name=f"m{i}", stages=[f"young {i}", "old"]) for i in range(4)]
    humans = [people(tfr=1 + i, name=f"h{i}") for i in range(5)]
    assert batch_sizes(*tables, *matrices, *humans) == [1, 2, 4, 5]


SOLVED = {"changes": [{"fertility": {"scale": "solve"}}]}
TOGETHER = {
    "mixed": (
        [
            table(THREE_AGES, name="a"),
            matrix(STAGES, name="m", stages=["egg", "hen"]),
            table(OPEN, name="open", census=0.5),
            people(name="p", year=2020),
            table(THREE_AGES | {"survival": [0.5, 0.1, 0]}, name="b", year=1990, census=1),
            matrix(OTHER_STAGES, name="n", stages=["seed", "tree"]),
            people(tfr=1.4, name="q", sex_ratio=1.1),
        ],
        {
            "low": {"fertility": {"nrr": 0.8, "over": 2}},
            "swept": [{"mortality": {"scale": [0.9, 1.1]}}, {"fertility": {"scale": 2}}],
            "high": {"fertility": {"nrr": 1.5, "over": 7}},
            "flat": SOLVED | {"target": {"r": 0}},
            "swept too": [{"mortality": {"scale": [0.5, 2, 3]}}, {"fertility": {"scale": 0.5}}],
            "rising": SOLVED | {"target": {"r": 0.01}},
            "never": SOLVED | {"target": {"r": 50}},
        },
        {},
    ),
    "places": (
        [places("Peru"), places("Chad", "Japan", years=[1990, 2020]), places("Fiji", groups={"Two": ["Peru", "Chad"]})],
        {
            "one": {"fertility": {"tfr": {2020: 2, 2032: 1.5}}},
            "borrows": {"mortality": {"like": {"location": "Italy"}, "over": 10}},
            "two": {"fertility": {"tfr": {2020: 3, 2032: 3.5}}},
            "borrows too": {"mortality": {"like": {"location": "Italy"}, "over": 20}},
            "borrows another": {"mortality": {"like": {"location": "Mali"}, "over": 20}},
        },
        {"rates": "source", "migration": "source"},
    ),
    "stages by name": (
        [
            matrix(STAGES, name="m", stages=["egg", "hen"]),
            matrix(STAGES, name="turned", stages=["Hen", "egg"]),
            matrix(OTHER_STAGES, name="n", stages=["chick", "hen"]),
            matrix(
                {"survival": [[0.1, 0.1], [0.5, 0.7]], "fertility": [[0, 0], [0, 2]]}, name="o", stages=["x", "hen"]
            ),
        ],
        {"hens": {"matrix": {"scale": 0.5, "from": "hen"}}, "set": {"matrix": {"value": 0.15, "from": 2, "to": 1}}},
        {},
    ),
    "tables that close at different ages": (
        [ending_at(88, "a"), ending_at(120, "b"), ending_at(93, "c"), closing_early(), people(name="d")],
        {"safer": {"mortality": {"scale": 0.5}}},
        {},
    ),
}


@pytest.mark.parametrize(("populations", "cases", "future"), TOGETHER.values(), ids=TOGETHER)
def test_each_row_is_what_it_is_alone_to_the_bit_and_in_the_order_written(populations, cases, future):
    settings = {"years": None, "projection": {"steps": 3, **future}}
    together, alone = run(*populations, cases=cases, **settings), []
    for population in populations:
        alone.append(run(population, **settings).tables)
        for name, case in cases.items():
            tables = run(population, cases={name: case}, **settings).tables
            alone.append({table: frame.filter(pl.col("case") != "baseline") for table, frame in tables.items()})
    for name, frame in together.tables.items():
        expected = pl.concat(each[name] for each in alone if name in each)
        if name == "gap":  # all of the stable stage's rows come first
            expected = expected.sort(pl.col("quantity") != "r", maintain_order=True)
        assert_frame_equal(frame, expected, check_exact=True, check_row_order=name != "notes")


def test_an_error_in_a_batch_names_each_case_and_population_that_has_it_and_no_other():
    frail = table(THREE_AGES | {"survival": [0.9, 0.9, 0]}, name="sturdy")
    cases = {f"c{i}": {"mortality": {"shift": shift}} for i, shift in enumerate([0.1, -0.5, -0.01, -9])}
    problems = refusal(run, table(THREE_AGES), frail, cases=cases).splitlines()
    found = [(line.split(".")[1], line.split("The lowest in ")[1].split()[0]) for line in problems]
    assert found == [("c3", "test"), ("c1", "sturdy"), ("c3", "sturdy")]


def test_a_bad_table_among_those_read_together_is_the_one_named():
    tables = [people(tfr=90 if i in (2, 5) else 2, name=f"h{i}") for i in range(7)]
    problems = refusal(run, *tables).splitlines()
    assert [line.split(": ")[1:3] for line in problems] == [
        [f"populations[{i}].table", f"h{i}, female"] for i in (2, 5)
    ]


def test_a_warning_names_the_stage_of_its_own_matrix():
    entries = [[0, 2], [0.5, 0.9]]
    matrices = [matrix(entries, name=name, stages=["young", f"old {name}"]) for name in "ab"]
    notes = run(*matrices, cases={"up": {"matrix": {"scale": 1.5}}}).notes.filter(note_code="survival_above_one")
    assert "old b" in row(notes, population="b")["note"]


def test_rows_are_numbered_by_entry_case_population_and_point():
    populations, points = [2, 1, 3], [1, 4, 2]
    expected = [
        (entry, sum(populations[:entry]) + population, case, point)
        for entry, case in product(range(3), range(3))
        for population, point in product(range(populations[entry]), range(points[case]))
    ]
    numbering = Numbering(populations, points)
    assert list(zip(*numbering.locate(np.arange(len(numbering))), strict=True)) == expected


def test_shards_cover_every_row_once_and_heavy_rows_come_fewer_to_a_shard():
    numbering = Numbering([15_000, 3, 10], [1])
    assert [len(span) for span in numbering.shards([22, 100_000, 500_000], None)] == [10_000, 5_001, 2, *[1] * 10]
    assert [row for span in numbering.shards([22] * 3, 7_000) for row in span] == list(range(15_013))
