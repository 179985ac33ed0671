"""The sources that can be fetched by name, and where they are kept."""

import tomllib
from pathlib import Path
from typing import Any

from stablepop.errors import InputError
from stablepop.files import data_folder

DOWNLOADS: dict[str, Any] = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
RECORD = "fetched.json"  # the address, date and hash of each file that was downloaded into its folder


def fetched_folder(name: str) -> Path:
    """A folder that the user filled is taken as it is; one that a download began must be whole."""
    folder = data_folder() / name
    begun = (folder / RECORD).exists()
    if not any(folder.glob("[!.]*")) or (
        begun and not all((folder / file).is_file() for file in DOWNLOADS[name]["files"])
    ):
        raise InputError(f"{name} has not been {'fully ' if begun else ''}downloaded. Run `stablepop fetch {name}`.")
    return folder
