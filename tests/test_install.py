"""The package as users get it. Downloads the locked packages."""

import shutil
import subprocess
import sys

import pytest

from support import ROOT


@pytest.mark.slow
def test_a_wheel_runs_in_a_clean_environment_and_git_installs_the_same_files(tmp_path):
    def call(*arguments, cwd=tmp_path):
        done = subprocess.run([str(argument) for argument in arguments], cwd=cwd, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    def files(package):
        return {
            path.relative_to(package).as_posix(): path.read_bytes() for path in package.rglob("*") if path.is_file()
        }

    source = tmp_path / "source"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    shutil.rmtree(source / "results")
    call(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source)
    for step in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "test"],
    ):
        call("git", *step, cwd=source)
    call(sys.executable, "-m", "venv", "--without-pip", "env")
    install = [sys.executable, "-m", "pip", "--python", "env/bin/python", "install", "--no-compile"]
    call(*install, "--constraint", ROOT / "requirements.lock", *tmp_path.glob("*.whl"))
    call(*install, "--no-deps", "--target", "from-git", f"git+{source.as_uri()}")
    shutil.rmtree(source)
    installed = files(next(tmp_path.glob("env/lib/*/site-packages/stablepop")))
    assert installed == files(tmp_path / "from-git/stablepop")
    assert {
        "Snakefile",
        "profiles/default/config.yaml",
        "profiles/slurm/config.yaml",
        "explore/static/page.js",
    } <= installed.keys()

    (folder := tmp_path / "my scenarios").mkdir()
    call(tmp_path / "env/bin/stablepop", "init", "--slurm", cwd=folder)
    call(tmp_path / "env/bin/stablepop", "run", cwd=folder)
    assert "**Nigeria**: In 2126 it would number" in (folder / "results/countries/report.md").read_text()
    assert (folder / "results/animals/report.html").is_file()
    assert "executor: slurm" in (folder / "profiles/slurm/config.yaml").read_text()
