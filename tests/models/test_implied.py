"""`implied`: the stable population of each step's rates."""

from numpy.testing import assert_allclose
from pytest import approx

from support import STAGES, changed, matrix, note_codes, places, row, run, values

TABLES = ["stable", "stable_age", "totals", "implied", "implied_age", "notes"]


def test_momentum_at_any_time_is_where_replacement_then_leads():
    population, since = places("Kenya", years=[2020]), {"fertility": {"nrr": 1, "start": 2050}}
    results = changed(population, since, years=600, tables=TABLES)
    size = dict(results.totals.filter(case="case").select("time", "total").rows())
    before, after = (row(results.implied, case=case, time=2050) for case in ("baseline", "case"))
    assert before["momentum"] == approx(after["momentum"], rel=1e-12)
    assert after["momentum"] == approx(size[2620] / size[2050], rel=1e-6)
    assert (after["r"], after["nrr"]) == (approx(0, abs=1e-12), approx(1))
    assert before["r"] == row(results.stable, case="baseline")["r"]


def test_past_the_sources_last_year_it_is_that_years_stable_population():
    led = run(places("Italy", years=[2090]), years=15, projection={"rates": "source"}, tables=TABLES)
    last = run(places("Italy", years=[2100]))
    for column in ("r", "nrr", "e0", "mean_age", "dependency_ratio"):
        assert row(led.implied, time=2105)[column] == approx(row(last.stable)[column], rel=1e-12)
    assert_allclose(values(led.implied_age, "share", time=2105), values(last.stable_age, "share"), rtol=1e-12)


def test_it_is_for_people_and_only_on_request():
    assert "implied" not in run(places("Italy"), years=5).tables
    results = run(matrix(STAGES), years=2, tables=TABLES)
    assert results.implied.is_empty()
    assert "implied_for_people" in note_codes(results)
