"""The GitHub workflow that `stablepop init --ci` writes."""

import json
import sys
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path
from urllib.parse import urlsplit

from stablepop import __version__

PATH = ".github/workflows/stablepop.yml"
_TEXT = """\
# Recomputes every scenario of config.yaml, and fails if the committed results differ.
# Commit results/ after `stablepop run`: at least each report.md, figures/, provenance.json and stable.parquet.
name: stablepop

on: [push, pull_request]

permissions:
  contents: read

env:
  # What pip installs, like stablepop @ git+https://HOST/OWNER/stablepop.git@COMMIT, or the path of a committed wheel.
  STABLEPOP: {requirement}

jobs:
  check:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "{python}"
      - run: python -m pip install "${{STABLEPOP:?Set STABLEPOP in {path}}}"
"""


def requirement() -> str:
    """How a runner can install this very stablepop. Empty if it came from a folder or a file of this machine."""
    try:
        origin = json.loads(distribution("stablepop").read_text("direct_url.json") or "{}")
    except PackageNotFoundError:
        return ""
    if not origin:
        return f"stablepop=={__version__}"
    url = urlsplit(origin["url"])
    if url.scheme != "https" or "vcs_info" not in origin:
        return ""
    public = url._replace(netloc=url.netloc.rpartition("@")[2]).geturl()  # without a name or a token
    return f"stablepop @ {origin['vcs_info']['vcs']}+{public}@{origin['vcs_info']['commit_id']}"


def workflow_text(project: Path = Path()) -> str:
    """Return the workflow, with a step for each extra and each download that the project's scenarios need."""
    from stablepop.cli.project_needs import needs_of

    needs = needs_of(project)
    # pip finds stablepop installed, wherever it came from, and adds only the extra's libraries.
    commands = [f'python -m pip install "stablepop[{extra}]"' for extra in sorted(needs.extras)]
    commands += [f"stablepop fetch {name}" for name in sorted(needs.downloads)]
    commands.append("stablepop check")
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    opening = _TEXT.format(requirement=json.dumps(requirement()), python=python, path=PATH)
    return opening + "".join(f"      - run: {command}\n" for command in commands)
