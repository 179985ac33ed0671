"""A database's seasons, chained into years."""

import numpy as np
import pytest

from databases import save_database, season
from plain import wild_input
from support import dense, note_codes, row, run

NONE = [[0, 0], [0, 0]]
SPRING = {"survival": [[0.5, 0], [0.2, 0.9]], "fertility": [[0, 3], [0, 0]]}
SUMMER = {"survival": [[0.4, 0], [0.5, 0.8]], "fertility": NONE}
AUTUMN = {"survival": [[0.6, 0.1], [0, 0.7]], "fertility": NONE}
# Summer after spring is [[0.2, 1.2], [0.41, 2.22]], and this is autumn after that.
YEAR = np.array([[0.161, 0.942], [0.287, 1.554]])


def three(*dates, interval=0.33, **more):
    rates = (SPRING, SUMMER, AUTUMN)
    return [season(start, end, interval, **parts, **more) for (start, end), parts in zip(dates, rates, strict=True)]


def by_months(year, **more):
    return three(((year, 3), (year, 6)), ((year, 6), (year, 10)), ((year, 10), (year + 1, 3)), **more)


def by_seasons(first, last, names=("Spring", "Summer", "Autumn")):
    ends = [(last, names[1]), (last, names[2]), (last and last + 1, names[0])]
    return three(*zip([(first, name) for name in names], ends, strict=True))


@pytest.mark.parametrize(
    ("seasons", "year", "names"),
    [
        (by_months(2001), 2001, ["March", "June", "October"]),
        (by_months(2001)[::-1], 2001, ["March", "June", "October"]),
        (by_months(2001, MatrixSeasonal=None, MatrixComposite="Seasonal"), 2001, ["March", "June", "October"]),
        (
            three(((2001, 3), (2001, 5)), ((2001, 6), (2001, 9)), ((2001, 10), (2002, 2))),
            2001,
            ["March", "June", "October"],
        ),
        (
            three(((2001, 6), (2001, 6)), ((2001, 6), (2001, 7)), ((2001, 7), (2002, 6))),
            2001,
            ["June to June", "June to July", "July to June"],
        ),
        (by_seasons(2001, 2001), 2001, ["spring", "summer", "autumn"]),
        (by_seasons(2001, 2001, "123"), 2001, ["spring", "summer", "autumn"]),
        (by_seasons(2001, 2001, ("Spring", "Summer", "Winter")), 2001, ["spring", "summer", "winter"]),
        (by_seasons(1990, 2000), None, ["spring", "summer", "autumn"]),
        (by_seasons(None, None), None, ["spring", "summer", "autumn"]),
    ],
)
def test_a_year_is_the_product_of_its_seasons_as_they_were_lived(tmp_path, seasons, year, names):
    results = run(save_database(tmp_path, *seasons))
    stable = row(results.stable)
    assert stable["population"] == "Avis ficta"
    assert stable["year"] == year
    assert stable["step"] == 1
    assert dense(results) == pytest.approx(YEAR)
    assert results.seasons["season"].unique(maintain_order=True).to_list() == names
    assert "seasons_chained" in note_codes(results)


def _with_last(**more):
    return [*by_months(2001)[:2], by_months(2001, **more)[2]]


NO_YEAR = "do not make a whole year"


@pytest.mark.parametrize(
    ("seasons", "reason"),
    [
        (by_months(2001)[:2], NO_YEAR),
        (by_months(2001, interval=0.25), NO_YEAR),
        ([*by_months(2001)[:2], by_months(2002)[2]], NO_YEAR),
        ([*by_seasons(1990, 1995)[:2], by_seasons(2000, 2005)[2]], NO_YEAR),
        (three(((2001, 3), (2001, 4)), ((2001, 6), (2001, 10)), ((2001, 10), (2002, 3))), NO_YEAR),
        (_with_last(MatrixTreatment="Burnt"), NO_YEAR),
        (_with_last(StudiedSex="M"), NO_YEAR),
        (_with_last(MatrixComposite="Mean"), NO_YEAR),
        (_with_last(stages=["seed", "adult"]), "their stages differ"),
        (_with_last(parts={"matA": [[np.nan, 0], [0, 1]]}), "matrices 1, 2, 3: the entry from young to young"),
        ([by_months(2001)[0], *by_months(2001)], "covers the same time"),
        (by_months(2001, interval=None), "how long its step is"),
        (by_months(2001, MatrixStartMonth=None), "in which month or season"),
        (by_months(2001, MatrixFec="No", parts={"matF": NONE}), "no measured fertility"),
    ],
)
def test_a_year_that_is_not_sure_is_skipped_with_the_reason(tmp_path, seasons, reason):
    whole = season((2001, 1), (2002, 1), 1, MatrixSeasonal="No", SpeciesAuthor="Mus_fictus")
    skipped = run(save_database(tmp_path, *seasons, whole)).stable[:-1]
    assert skipped["lambda"].count() == 0
    assert reason in skipped["note"][0]


def test_the_mean_of_a_season_is_no_population_though_it_is_not_marked_seasonal(tmp_path):
    mean = by_months(2001, MatrixSeasonal="No", MatrixComposite="Mean")[0]
    other_study = by_months(2001, MatrixSeasonal="No", SpeciesAuthor="Mus_fictus")[0]
    stable = run(save_database(tmp_path, *by_months(2001), mean, other_study)).stable
    assert stable["lambda"].is_null().to_list() == [False, True, False]


def test_the_key_that_tells_two_plots_apart_gives_each_its_year(tmp_path):
    given = save_database(tmp_path, *by_months(2001, Observations="wet"), *by_months(2001, Observations="dry"))
    stable = run(given | {"columns": {"population": ["SpeciesAuthor", "Observations"]}}).stable
    assert stable["population"].to_list() == ["Avis_ficta, wet", "Avis_ficta, dry"]
    assert stable["lambda"].to_list() == pytest.approx([max(np.linalg.eigvals(YEAR))] * 2)


def test_chained_years_take_changes_and_analyses_as_typed_ones_do(tmp_path):
    lean = SPRING | {"fertility": [[0, 1], [0, 0]]}
    second = [season((2002, 3), (2002, 6), 0.33, **lean), *by_months(2002)[1:]]
    read = save_database(tmp_path, *by_months(2001), *second) | {"join_years": True}
    years = {
        year: {"seasons": {"March": spring, "June": SUMMER, "October": AUTUMN}}
        for year, spring in (("2001", SPRING), ("2002", lean))
    }
    typed = {"name": "Avis ficta", "stages": ["young", "adult"], "environments": years}
    cases = {
        "shelter": {"mortality": {"scale": 0.5, "season": "October"}},
        "mowing": {"harvest": {"share": 0.2, "season": "June"}},
        "feeding": {"fertility": {"scale": 2, "environment": "2002"}},
    }
    asked = {"cases": cases, "analyses": ["transients", "life_history"], "years": 5}
    ours = run(read, **asked)
    expected = run(typed, **asked)
    assert ours.stable["lambda"].n_unique() == 4
    for table in ("stable", "seasons", "totals", "transients", "life_history"):
        assert len(ours.tables[table])
        assert ours.tables[table].drop("note", strict=False).equals(expected.tables[table].drop("note", strict=False))


@pytest.mark.parametrize("seed", range(6))
def test_shuffled_seasons_with_one_lost_give_the_plain_years(tmp_path, seed):
    random = np.random.default_rng(seed)
    count = random.integers(2, 5)
    months = np.sort(random.choice([1, 3, 5, 7, 9, 11], count, replace=False)).tolist()
    dates = [(year, month) for year in range(2001, 2005) for month in months]
    seasons = []
    for index in random.permutation(3 * count)[1:]:
        rates = {"survival": random.uniform(0.2, 0.5, (2, 2)), "fertility": [[0, random.uniform(0, 2)], [0, 0]]}
        seasons.append(season(dates[index], dates[index + 1], round(1 / count, 2), **rates))
    expected = wild_input.years([each["metadata"] for each in seasons], [each["parts"]["matA"] for each in seasons])
    results = run(save_database(tmp_path, *seasons))
    assert sorted(results.stable.drop_nulls("lambda")["year"]) == sorted(expected)
    for year, matrix in expected.items():
        entries = results.matrix.filter(year=year).sort("to_class", "from_class")["value"]
        assert entries.to_numpy() == pytest.approx(matrix.ravel())
