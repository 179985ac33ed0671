"""The data sets that `stablepop fetch` can download, which catalogue.toml lists, and where they are kept."""

import tomllib
from pathlib import Path
from typing import Any

from stablepop.errors import InputError
from stablepop.files import data_folder

DOWNLOADS: dict[str, Any] = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
RECORD_FILE = "fetched.json"  # lists the address, date and hash of each file that was downloaded into its folder


def fetched_folder(name: str) -> Path:
    """Return the folder of a downloaded data set, or raise an input error that says how to download it.

    A folder that the user filled by hand is taken as it is. If stablepop has downloaded any file into it, it must hold
    them all.
    """
    folder = data_folder() / name
    has_files = any(folder.glob("[!.]*"))  # hidden files, such as an unfinished download, do not count
    if not has_files:
        raise InputError(f"{name} has not been downloaded. Run `stablepop fetch {name}`.")
    has_downloads = (folder / RECORD_FILE).exists()
    if has_downloads and not all((folder / file).is_file() for file in DOWNLOADS[name]["files"]):
        raise InputError(f"{name} has not been fully downloaded. Run `stablepop fetch {name}`.")
    return folder
