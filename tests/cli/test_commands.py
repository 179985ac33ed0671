import gzip
import json
import os
import subprocess
import sys
import tomllib
from types import SimpleNamespace

import pytest
import yaml

import stablepop
from stablepop import InputError
from stablepop.workflow import launch
from support import ROOT, cli, write_yaml


def test_init_overwrites_nothing_and_validate_writes_nothing(here):
    mine = write_yaml(here / "scenarios/countries.yaml", "populations: {locations: Peru}")
    assert "kept" in cli("init").out
    assert mine.read_text() == "populations: {locations: Peru}"
    before = sorted(here.rglob("*"))
    assert cli("validate").out.count("fine") == 2
    assert cli("run", "--dry-run").code == 0
    assert sorted(here.rglob("*")) == before


def test_the_slurm_profile_is_found_without_a_clone_and_ones_own_comes_first(here, monkeypatch):
    def refuse(command, **options):
        raise InputError(command[command.index("--profile") + 1])

    monkeypatch.setattr(launch.subprocess, "Popen", refuse)
    cli("init")
    for name in ("slurm", "profiles/slurm"):
        assert cli("run", "--profile", name).err.strip() == str(ROOT / "profiles/slurm")
    cli("init", "--slurm")
    assert cli("run", "--profile", "slurm").err.strip() == "profiles/slurm"
    assert "has no config.yaml" in cli("run", "--profile", "pbs").err


@pytest.mark.parametrize(
    ("origin", "requirement"),
    [
        (None, f"stablepop=={stablepop.__version__}"),
        ({"url": "file:///somewhere", "dir_info": {}}, ""),
        (
            {"url": "https://me:token@example.org/us/sp.git", "vcs_info": {"vcs": "git", "commit_id": "abc"}},
            "stablepop @ git+https://example.org/us/sp.git@abc",
        ),
    ],
)
def test_init_writes_a_workflow_that_installs_this_stablepop_and_checks(here, monkeypatch, origin, requirement):
    installed = SimpleNamespace(read_text=lambda name: origin and json.dumps(origin))
    monkeypatch.setattr("stablepop.cli.github_workflow.distribution", lambda name: installed)
    assert ("Set STABLEPOP" in cli("init", "--ci").out) == (not requirement)
    workflow = yaml.safe_load((path := here / ".github/workflows/stablepop.yml").read_text())
    install, check = (step["run"] for step in workflow["jobs"]["check"]["steps"] if "run" in step)
    assert check == "stablepop check"
    echoed = subprocess.run(
        ["/bin/sh", "-c", install.replace("python -m pip", "echo")], env=workflow["env"], capture_output=True, text=True
    )
    assert echoed.stdout == f"install {requirement}\n" * bool(requirement)
    assert ("Set STABLEPOP" in echoed.stderr) == (not requirement)
    path.write_text("mine")
    cli("init", "--ci")
    assert path.read_text() == "mine"


@pytest.mark.parametrize("has_config", [True, False])
def test_the_workflow_installs_the_extra_and_fetches_the_sources_that_the_project_needs(here, has_config):
    scenarios = here / "project" / ("studies" if has_config else "scenarios")
    if has_config:
        write_yaml(here / "project/config.yaml", {"scenarios": ["studies/*.yaml"]})
    like = {"mortality": {"like": {"location": "Peru", "source": "wpp2019"}}}
    write_yaml(scenarios / "a.yaml", {"populations": {"source": "wpp2024"}, "cases": {"a": [like]}})
    write_yaml(scenarios / "b.yaml", {"title": "wpp2024-single", "populations": [{"matrices": "plants.bin"}]})
    write_yaml(scenarios / "c.yaml", {"populations": {"source": "wpp2017"}, "description": "long " * 100})
    write_yaml(scenarios / "d.yaml", "not: [YAML")
    (scenarios / "wpp2017").mkdir()  # the project's own copy
    (scenarios / "plants.bin").write_bytes(gzip.compress(b"RDX3\nX\n"))
    assert cli("init", "project", "--ci").code == 0
    steps = yaml.safe_load((here / "project/.github/workflows/stablepop.yml").read_text())["jobs"]["check"]["steps"]
    assert [step["run"] for step in steps if "run" in step][1:] == [
        'python -m pip install "stablepop[stata-r]"',
        "stablepop fetch wpp2019",
        "stablepop fetch wpp2024",
        "stablepop check",
    ]
    assert "stata-r" in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]


def test_config_errors(here):
    assert "stablepop init" in cli("run").err
    assert "no such file" in cli("validate", "nope.yaml").err
    write_yaml(here / "config.yaml", "scenarios: [x/*.yaml]\nresult: out\n")
    assert "config.yaml:2: result: unknown key 'result'. Did you mean 'results'" in cli("run").err
    write_yaml(here / "config.yaml", "scenarios: [x/*.yaml]\n")
    assert "matches no file" in cli("run").err
    assert "share the result folder" in cli("run", "a/s.yaml", "b/S.yaml").err


def test_locations():
    lines = cli("locations").out.splitlines()
    assert len([line for line in lines if "(region: " not in line]) == 1 + 187 + 1
    found = [" ".join(cli("locations", "--search", word).out.split()[4:]) for word in ("sao tome", "sub-saharan")]
    assert found == [
        "678 STP Sao Tome and Principe 1950-2100",
        "1834 Sub-Saharan Africa 1950-2100 (region: 47 of its 51 countries)",
    ]
    assert "Did you mean 'Brazil'" in cli("locations", "--search", "Brazzil").out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["--help"], {"numpy", "polars", "pydantic"}), (["validate", str(ROOT / "scenarios/game-bird.yaml")], set())],
)
def test_light_commands_load_neither_snakemake_nor_matplotlib(arguments, unwanted):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "stablepop", *arguments], capture_output=True, text=True, check=True
    )
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "stablepop.cli" in loaded
    assert not loaded & {"snakemake", "matplotlib", "starlette", "uvicorn", "plotly", "stablepop.explore", *unwanted}


@pytest.mark.slow
def test_progress_bars_on_a_terminal(here):
    import pty

    write_yaml(here / "[red].yaml", {"populations": [{"name": "x", "matrix": [[0.1, 0.2], [0.3, 0.4]]}]})
    ours, theirs = pty.openpty()
    environment = {name: value for name, value in os.environ.items() if name != "CI"} | {"TERM": "xterm"}
    with subprocess.Popen([sys.executable, "-m", "stablepop", "run", "[red].yaml"], stdout=theirs, env=environment):
        os.close(theirs)
        shown = b""
        while b"report.html" not in shown:
            shown += os.read(ours, 4096)
    os.close(ours)
    assert all(part.encode() in shown for part in ("[red]", "━", "6/6", "done"))
