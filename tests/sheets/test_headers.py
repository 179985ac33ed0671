"""Headers and layouts as textbooks and offices write them."""

import numpy as np
import pytest
from pytest import approx

from support import ABRIDGED, birth_rates, death_rates, note_codes, people, refusal, row, run, table

X = np.arange(5)
N = np.array([1000, 400, 200, 80, 20])
M = np.array([0, 1, 2, 3, 2])
L = N / 1000
Q = np.array([0.6, 0.5, 0.6, 0.75, 1])
AGE = np.array(ABRIDGED)
RATE = death_rates(ABRIDGED)
ASFR = birth_rates(ABRIDGED)
WOMEN = np.full(22, 5000)


@pytest.fixture
def read(tmp_path):
    def results(model, header, *columns, footer="", **keys):
        lines = [
            ",".join(f"{cell:.10g}" if not isinstance(cell, str) else cell for cell in cells)
            for cells in zip(*columns, strict=True)
        ]
        (tmp_path / "t.csv").write_text("\n".join([header, *lines, footer]))
        return run(table(tmp_path / "t.csv", model, **keys))

    return results


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Age,Survival (lx),Fecundity (mx)", [L, M]),
        ("Edad (x),Supervivencia (lx),Fecundidad (mx)", [L, M]),
        ("Age,Death rate (qx),Birth rate", [Q, M]),
        ("Age,% surviving,Offspring per female", [100 * L, M]),
        ("Age,% survival,m(x)", [100 * (1 - Q), M]),
        ("x,n(x),1000qx,bx", [N, 1000 * Q, M]),
        ("x,lx,Fx,mx", [L, N * M, M]),
        ("Age,Year,Nx,mx", [2001 + X, N, M]),
        ("Age,Number alive at start of year,Death rate,Average number of female offspring", [N, Q, M]),
    ],
)
def test_ecologists_headers(read, header, columns):
    assert row(read("pulse", header, X, *columns).stable)["nrr"] == approx(1.08)


@pytest.mark.parametrize("footer", [",,R0 =,1.08", ",,8,1.08", "Σ,1.7,8,1.08"])
def test_sums_under_a_table(read, footer):
    assert row(read("pulse", "x,lx,mx,lxmx", X, L, M, L * M, footer=footer).stable)["nrr"] == approx(1.08)


@pytest.mark.parametrize(
    ("model", "header", "columns", "message"),
    [
        ("pulse", "Age,Survival,Fecundity", [X, L, M], "survivors or survival"),
        ("pulse", "Age,Death rate,Fecundity", [X, Q, M], "death_rate or death_probability"),
        ("pulse", "x,lx,Fx", [X, L, N * M], "fertility or births"),
        ("pulse", "x,lx,Death rate", [X, L, 0 * Q + 0.01], "disagree"),
        ("human", "Age,mx,Daughters per woman", [AGE, RATE, ASFR], "per: {fertility: 0.488}"),
        ("human", "Age,Death rate,mx", [AGE, RATE, ASFR], "per: {fertility: 0.488}"),
        ("human", "Age,mx,Women,Female births", [AGE, RATE, WOMEN, ASFR * WOMEN], "per: {births: 0.488}"),
        ("human", "In thousands\nAge,Deaths,Population", [AGE, RATE * WOMEN, WOMEN], "per: {count: 1}"),
        ("human", "Age (months),mx", [AGE, RATE], "ages are in months"),
        ("human", "Sexo,Edad,mx", [["M"] * 22, AGE, RATE], "labels: {male: [M]}"),
        ("human", "Age,mx", [AGE, RATE / 100], "reaches old age"),
    ],
)
def test_two_readings_stop(read, model, header, columns, message):
    assert message in refusal(read, model, header, *columns)


@pytest.mark.parametrize(
    ("header", "columns", "size"),
    [
        ("Age,mx,Births per 1000 women,Population (000s)", [RATE, 1000 * ASFR, WOMEN / 1000], 110_000),
        ("Idade (x),mx,ASFR,População (mil)", [RATE, ASFR, WOMEN / 1000], 110_000),
        ("Age,mx,ASFR,Population (millions)", [RATE, ASFR, WOMEN / 1e6], 110_000),
        ("Age,mx,ASFR,Population (x 1000)", [RATE, ASFR, WOMEN / 1000], 110_000),
        ("Age,mx,Women,Female births,Male births", [RATE, WOMEN, 0.4 * ASFR * WOMEN, 0.6 * ASFR * WOMEN], 110_000),
        ("Age,Population,Deaths,Women,Births", [3 * WOMEN, 3 * WOMEN * RATE, WOMEN, ASFR * WOMEN], 330_000),
        ("age,mx_m,mx_f,asfr,pop_m,pop_f", [2 * RATE, RATE, ASFR, WOMEN, WOMEN], 220_000),
        (
            "Age,Population,,Deaths,,ASFR\n,Male,Female,Male,Female,",
            [WOMEN, WOMEN, 2 * RATE * WOMEN, RATE * WOMEN, ASFR],
            220_000,
        ),
        (
            ",Population,,Deaths,\nAge,Male,Female,Male,Female,ASFR",
            [WOMEN, WOMEN, 2 * RATE * WOMEN, RATE * WOMEN, ASFR],
            220_000,
        ),
    ],
)
def test_demographers_headers(read, header, columns, size):
    stable = row(read("human", header, AGE, *columns).stable)
    assert (stable["tfr"], stable["size"]) == approx((2.5, size))
    assert stable["nrr"] == approx(row(run(people()).stable)["nrr"], rel=1e-4)


def test_observed_and_life_table_columns_together(read):
    life = run(people()).life_table
    columns = (life[name] for name in ("death_rate", "ax", "survivors", "deaths"))
    stable = row(read("human", "x,nNx,nDx,nmx,nax,lx,ndx", AGE, WOMEN, RATE * WOMEN, *columns).stable)
    assert (stable["size"], stable["e0"]) == approx((110_000, life["life_expectancy"][0]))


def test_unknown_ages_are_spread_with_a_note_and_a_title_of_rates_names_no_sex(read):
    results = read(
        "human",
        "Deaths, and births per woman\nIdade,Óbitos,População",
        AGE,
        RATE * WOMEN,
        WOMEN,
        footer="Idade ignorada,3,0",
    )
    assert {"unknown_age", "sex_assumed_both"} <= note_codes(results)
