"""Every suggested fix that a refusal offers has been tried, and works as it is written."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from shapes import as_text
from stablepop.scenario.document import parsed_text
from stablepop.suggested_fixes import as_yaml, merge_keys
from support import ABRIDGED, birth_rates, death_rates, refusal, row, run, table

RATES = death_rates(ABRIDGED)
BIRTHS = birth_rates(ABRIDGED)


def offers(message):
    """Yield each fix that a refusal offers, as a list of the keys that it adds."""
    advice = re.search(r"\. (?:Add|Write) (`.*)\. To see how", message)
    for offer in re.split(r" or (?=`)", advice[1]) if advice else ():
        yield [parsed_text(keys, "fix").data for keys in re.findall(r"`([^`]*)`", offer)]


def saved(folder, header, *columns, name="t.csv"):
    (folder / name).write_text(as_text([header, *zip(*columns, strict=True)]))
    return name


@pytest.mark.parametrize(
    ("header", "columns", "expected"),
    [
        (["age", "mx", "asfr"], [1000 * RATES, 1000 * BIRTHS], [{"per": {"death_rate": 1000, "fertility": 1000}}]),
        (["age", "mx"], [100_000 * RATES], [{"per": {"death_rate": 100_000}}]),  # per 10,000 fails the check
        (["age", "wert"], [RATES], [{"holds": "death_rate"}]),
        (["age", "mx", "asfr"], [RATES, 20 * BIRTHS], []),  # per 1,000 would give a TFR of 0.05
    ],
)
def test_fixes_are_followed_to_their_end_and_implausible_ones_are_dropped(here, header, columns, expected):
    message = refusal(run, table(name := saved(here, header, ABRIDGED, *columns), "human"))
    offered = [pieces[0] for pieces in offers(message)]
    assert offered == expected
    for keys in offered:
        assert 20 < row(run(table(name, "human", **keys)).stable)["e0"] < 100
    assert message.endswith("stablepop inspect t.csv")


def test_a_fix_goes_to_the_file_that_needs_it(here):
    files = [saved(here, ["age", "mx"], ABRIDGED, RATES)]
    files.append(saved(here, ["age", "it's"], ABRIDGED, [9000 - 80 * age for age in ABRIDGED], name="my file.csv"))
    message = refusal(run, table(files, "human"))
    assert next(offers(message)) == [{"path": "my file.csv", "holds": "count"}]
    assert message.endswith("stablepop inspect 'my file.csv'")


def test_a_fix_that_leads_to_another_fault_is_not_offered(here):
    message = refusal(run, table(saved(here, ["age", "Sx"], [0, 1, 1], [1, 0.5, 0.2])))
    assert not list(offers(message))
    assert "With that settled, it is still refused: t.csv: line 4: age 1 comes again" in message


def test_rows_that_differ_in_an_unknown_column_are_offered_as_parts_alone(here):
    name = saved(
        here,
        ["age", "ward", "deaths", "exposure"],
        ABRIDGED * 2,
        ["east"] * 22 + ["west"] * 22,
        [*100 * RATES, *300 * RATES],
        [100] * 44,
    )
    (keys,) = [pieces[0] for pieces in offers(refusal(run, table(name, "human")))]
    assert keys == {"sum_over": ["ward"]}
    assert run(table(name, "human", **keys)).life_table["death_rate"][0] == pytest.approx(2 * RATES[0])


@given(
    st.text(st.characters(categories=["L", "N", "P", "S"]) | st.just(" "), min_size=1)
    | st.sampled_from(["2e3", "076", "null", "True", "1-4", "a: b"])
)
def test_users_text_stays_text(text):
    assert parsed_text(as_yaml({"where": {text: [text]}}), "fix").data == {"where": {text: [text]}}


def test_keys_with_entries_add_up():
    assert merge_keys({"per": {"a": 1}, "sheet": "x"}, {"per": {"b": 2}, "sheet": "y"}) == {
        "per": {"a": 1, "b": 2},
        "sheet": "y",
    }
