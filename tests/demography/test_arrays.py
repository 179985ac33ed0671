import numpy as np

from stablepop.demography import arrays
from stablepop.demography.arrays import distinct_rows


def test_rows_are_alike_only_if_every_bit_of_every_array_is():
    one = np.array([[1, 2], [2, 1], [1, 2], [1, 2], [np.nan, 0], [np.nan, -0.0], [np.nan, 0], [1, np.nextafter(2, 3)]])
    other = np.array([5, 5, 5, 6, 5, 5, 5, 5.0])
    first, home = distinct_rows(one, other)
    assert first[home].tolist() == [0, 1, 0, 3, 4, 5, 4, 7]


def test_rows_whose_hashes_collide_stay_apart(monkeypatch):
    monkeypatch.setattr(arrays, "_GOLDEN", np.uint64(0))
    first, home = distinct_rows(np.array([[1.0, 2], [2, 1]]))
    assert first[home].tolist() == [0, 1]
