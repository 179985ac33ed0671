"""One item too many, or none at all, is refused in our own words."""

import pytest

from stablepop import limits
from support import STAGES, THREE_AGES, matrix, refusal, run, table


def named(count, value):
    return {f"n{number}": value for number in range(count)}


@pytest.mark.parametrize(
    ("population", "more", "key", "limit"),
    [
        ({"name": "x", "seasons": named(limits.SEASONS + 1, STAGES)}, {}, "seasons", limits.SEASONS),
        (
            {"name": "x", "environments": named(limits.ENVIRONMENTS + 1, STAGES)},
            {},
            "environments",
            limits.ENVIRONMENTS,
        ),
        (
            matrix(STAGES, catastrophes=named(limits.CATASTROPHES + 1, {"chance": 0.01, "kills": 0.5})),
            {},
            "catastrophes",
            limits.CATASTROPHES,
        ),
        (table(THREE_AGES), {"measures": named(limits.MEASURES + 1, {"from_age": 1})}, "measures", limits.MEASURES),
        (table(THREE_AGES), {"report": {"feature": list("abcdefg")}}, "feature", 6),
    ],
)
def test_one_past_a_limit(population, more, key, limit):
    message = refusal(run, population, **more)
    assert key in message
    assert f": has {limit + 1} " in message
    assert message.endswith(f"; the limit is {limit}. Use fewer.")


def test_an_empty_list():
    assert refusal(run).endswith("populations: is empty. Give at least 1.")
    assert "tables: is empty. Give at least 1." in refusal(run, table(THREE_AGES), tables=[])
