"""The example scenarios give the tables, sentences and figures that are committed in results/."""

import pytest

from support import ROOT, cli


@pytest.mark.parametrize("scenario", sorted(ROOT.glob("scenarios/*.yaml")), ids=lambda path: path.stem)
def test_an_example_gives_its_stored_result(scenario, monkeypatch):
    monkeypatch.chdir(ROOT)
    outcome = cli("check", scenario.relative_to(ROOT))
    assert outcome.code == 0, outcome.out + outcome.err
    assert "of 1 scenario match" in outcome.out
