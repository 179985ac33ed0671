"""Saved settings are what reading the arguments and the config would give, whatever has changed since."""

from pathlib import Path

import pytest

from stablepop import InputError
from stablepop.workflow import settings
from stablepop.workflow.settings import RunSettings, SavedSettings
from support import write_yaml

CONFIG = {"scenarios": ["a.yaml", "more/**/*.yaml"], "results": "out"}


def outcome_of(read):
    try:
        return read()
    except InputError as error:
        return str(error)


def save(files=(), out=None):
    saved = SavedSettings(files, out)
    result = saved.load_or_read()
    (result.results / ".stablepop").mkdir(parents=True, exist_ok=True)
    saved.save()
    return result


@pytest.fixture(autouse=True)
def project(here):
    for name in ("a.yaml", "more/b.yaml"):
        write_yaml(here / name, "")
    write_yaml(here / "config.yaml", CONFIG)


@pytest.mark.parametrize("config", [CONFIG, {"scenarios": "a.yaml"}, {"results": "of another program"}, None])
@pytest.mark.parametrize("out", [None, Path("elsewhere")])
def test_they_are_not_read_again_when_nothing_has_changed(monkeypatch, config, out):
    Path("config.yaml").unlink()
    if config:
        write_yaml(Path("config.yaml"), config)
    files = [] if config and "scenarios" in config else [Path("a.yaml")]
    expected = save(files, out)
    monkeypatch.setattr(settings, "request", None)
    assert SavedSettings(files, out).load_or_read() == expected


@pytest.mark.parametrize(
    "change",
    [
        lambda: write_yaml(Path("more/deep/c.yaml"), ""),
        lambda: write_yaml(Path("more/A.yaml"), ""),
        lambda: Path("more/b.yaml").rename("more/c.yaml"),
        lambda: Path("more/b.yaml").unlink(),
        lambda: Path("config.yaml").unlink(),
        lambda: write_yaml(Path("config.yaml"), CONFIG | {"shard_size": 3}),
        lambda: write_yaml(Path("config.yaml"), CONFIG | {"results": "other"}),
        lambda: write_yaml(Path("config.yaml"), CONFIG | {"scenarios": ["a.yaml"]}),
        lambda: write_yaml(Path("config.yaml"), CONFIG | {"nonsense": 1}),
        lambda: write_yaml(Path("config.yaml"), CONFIG | {"scenarios": [{"a": 1}, "a\0b"], "results": 3}),
        lambda: write_yaml(Path("config.yaml"), "not: [YAML"),
    ],
)
def test_a_change_of_the_config_or_of_what_it_matches(change):
    before = save()
    change()
    after = outcome_of(SavedSettings([], None).load_or_read)
    assert after == outcome_of(RunSettings.read)
    assert after != before


@pytest.mark.parametrize(("files", "out"), [([Path("more/b.yaml")], None), ([], Path("other"))])
def test_other_arguments(files, out):
    save()
    assert SavedSettings(files, out).load_or_read() == RunSettings.read(files, out)


def test_other_software_checks_the_config_again(monkeypatch):
    save()
    monkeypatch.setattr(settings, "software_and_folders_hash", lambda: "other")
    monkeypatch.setattr(settings, "request", None)
    with pytest.raises(TypeError):
        SavedSettings([], None).load_or_read()
