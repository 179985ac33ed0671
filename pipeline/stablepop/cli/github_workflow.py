"""The GitHub Actions workflow that `stablepop init --ci` writes, which runs `stablepop check` on each push."""

import json
import sys
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path
from urllib.parse import urlsplit

from stablepop import __version__
lazy from stablepop.cli.project_needs import needs_of

PATH = ".github/workflows/stablepop.yml"
_WORKFLOW_OPENING = """\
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
    """Return what pip must be given to install this very stablepop, or "" if it came from a local folder or file."""
    try:
        origin = json.loads(distribution("stablepop").read_text("direct_url.json") or "{}")
    except PackageNotFoundError:
        return ""
    if not origin:  # pip records none for a release from an index
        return f"stablepop=={__version__}"
    url = urlsplit(origin["url"])
    if url.scheme != "https" or "vcs_info" not in origin:
        return ""
    host = url.netloc.rpartition("@")[2]  # without a user's name or token
    public_url = url._replace(netloc=host).geturl()
    return f"stablepop @ {origin['vcs_info']['vcs']}+{public_url}@{origin['vcs_info']['commit_id']}"


def workflow_text(project: Path = Path()) -> str:
    """Return the workflow, with a step for each extra and each download that the project's scenarios need."""
    needs = needs_of(project)
    # pip finds stablepop installed, wherever it came from, and adds only the extra's libraries.
    commands = [f'python -m pip install "stablepop[{extra}]"' for extra in sorted(needs.extras)]
    commands += [f"stablepop fetch {name}" for name in sorted(needs.downloads)]
    commands.append("stablepop check")
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    opening = _WORKFLOW_OPENING.format(requirement=json.dumps(requirement()), python=python, path=PATH)
    return opening + "".join(f"      - run: {command}\n" for command in commands)
