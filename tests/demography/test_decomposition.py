import numpy as np
from pytest import approx

from stablepop.demography.decomposition import shapley, subsets


def test_shapley_shares_an_interaction_equally():
    outcome = {chosen: np.array([("a" in chosen) + 6.0 * (len(chosen) == 3)]) for chosen in subsets("abc")}
    assert {name: part[0] for name, part in shapley("abc", outcome).items()} == approx({"a": 3, "b": 2, "c": 2})
