"""A table's column of sample sizes, which may have gaps."""

import pytest

from support import run


@pytest.mark.parametrize("header", ["sample size", "mass"])
def test_a_last_stage_with_no_duration_may_leave_another_cell_blank(tmp_path, header):
    (path := tmp_path / "t.csv").write_text(
        f"stage,duration,survival,fertility,{header}\na,1,.4,0,5\nb,1,.5,1,9\nc,,.6,2,"
    )
    stable = run({"name": "test", "model": "pulse", "table": str(path)}).stable
    assert stable["nrr"][0] == pytest.approx(0.4 * (1 + 0.5 * 2 / (1 - 0.6)))


def test_a_negative_sample_size_is_a_code_for_none():
    given = {"age": [0, 1], "survival": [0.5, 0], "fertility": [0, 3], "sample_size": [-999, -999]}
    assert run({"name": "test", "model": "pulse", "table": given}).stable["nrr"][0] == 1.5
