"""Moving finished results into place."""

from collections.abc import Sequence
from pathlib import Path

from stablepop.files import read_json
from stablepop.outputs.ledger import listed_files, replace_files

PROVENANCE = "provenance.json"


def publish(staging: Path, files: Sequence[str], folder: Path, ledger: Path) -> None:
    """In a fresh clone there is no ledger, and the committed provenance file tells what is ours."""
    committed = (
        listed_files(folder / PROVENANCE)
        if "stablepop" in str(read_json(folder / PROVENANCE).get("versions"))
        else set()
    )
    replace_files(
        staging, [*files, PROVENANCE], folder, ledger, committed and committed | {PROVENANCE}, last=PROVENANCE
    )
