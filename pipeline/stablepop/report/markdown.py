"""Text that stays text in markdown."""

import re
from functools import lru_cache

from stablepop.names import one_line

_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
# Markup anywhere; an underscore at a word's edge; what would make a link or an emoji; and a list's mark at the start.
_MARKUP = re.compile(r"[\\`*\[\]|$~#]|(?<![^\W_])_|_(?![^\W_])|:(?=\S)|(?<=www)\.|@|^[-+=](?=[-+=\s]|$)")
_NUMBER = re.compile(r"[-+−]?\d+(?:[.,]\d+)*%?")  # most cells of a long table, and never markup


@lru_cache(maxsize=4096)
def escaped(text: str) -> str:
    if _NUMBER.fullmatch(text):
        return text
    text = re.sub("[&<>]", lambda match: _ENTITIES[match[0]], _MARKUP.sub(r"\\\g<0>", one_line(text)))
    return re.sub(r"^(\d+)([.)])(?=\s|$)", r"\1\\\2", text)
