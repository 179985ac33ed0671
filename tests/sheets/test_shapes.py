"""A table written out in any shape reads back the same, and each of its numbers is accounted for."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shapes import WORDS, Shape, figures, json_stat, pc_axis, read, save, truth
from support import first_examples

NAMES = ("place", "year", "sex", "age")
ORDERS = st.permutations(NAMES)
LANGUAGES = st.sampled_from(sorted(WORDS))


@st.composite
def shapes(draw):
    homes = {name: draw(st.sampled_from(["down", "across", "sections"][: 2 if name == "age" else 3])) for name in NAMES}
    order = draw(ORDERS)
    across, sections = (tuple(name for name in order if homes[name] == home) for home in ("across", "sections"))
    if "place" in across:  # names that nothing introduces are known as places only in the top row
        across = ("place", *(name for name in across if name != "place"))
    return Shape(
        across,
        sections,
        draw(LANGUAGES),
        draw(st.sampled_from(["count", "deaths"])),
        draw(st.booleans()),
        draw(st.booleans()),
        draw(st.sampled_from(["", "after", "column"])),
        draw(st.booleans()),
        draw(st.booleans()),
    )


def check(path, numbers, holds="count"):
    tables = read(path)
    assert figures(tables, holds) == truth()
    assert sum(table.figure_count for table in tables) + tables[0].unused_figures.total() == numbers
    assert not tables[0].notes_by_place_and_year


@pytest.mark.slow
@settings(max_examples=settings().max_examples * 4)
@given(shapes(), st.sampled_from(["csv", "tsv", "xlsx", "zip"]))
def test_any_rectangle(tmp_path_factory, shape, kind):
    check(save(tmp_path_factory.mktemp("shape"), shape.rows(), kind), shape.numbers, shape.holds)


test_any_rectangle_first_examples = first_examples(test_any_rectangle, 40)


@given(ORDERS, LANGUAGES, st.integers(0, 4), st.booleans())
def test_any_cube(tmp_path_factory, order, language, stub, sparse):
    folder = tmp_path_factory.mktemp("cube")
    (folder / "t.px").write_text(pc_axis(order, stub, language), encoding="cp1252")
    (folder / "t.json").write_text(json_stat(order, language, sparse))
    for name in ("t.px", "t.json"):
        check(folder / name, Shape(totals=True).numbers)


@pytest.mark.parametrize("gap", [0, 1])
@pytest.mark.parametrize("by", ["sex", "year", "place"])
def test_blocks_side_by_side_each_under_its_own_title(tmp_path, by, gap):
    shape = Shape(sections=(by,), repeat_headers=True)
    body = shape.rows()[2:-2]
    halves = body[: len(body) // 2], body[len(body) // 2 :][:2] + body[len(body) // 2 :][:1:-1]
    rows = [[*left, *[""] * (4 + gap - len(left)), *right] for left, right in zip(*halves, strict=True)]
    check(save(tmp_path, rows, "csv"), shape.numbers)
