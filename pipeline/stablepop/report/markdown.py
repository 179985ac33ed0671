"""Escaping text, so that nothing in it is taken for markdown or HTML."""

import re
from functools import lru_cache

from stablepop.names import one_line

_HTML_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
_MARKUP = re.compile(
    r"[\\`*\[\]|$~#]"  # markup wherever it stands
    r"|(?<![^\W_])_|_(?![^\W_])"  # an underscore at the edge of a word
    r"|:(?=\S)|(?<=www)\.|@"  # what would make a link or an emoji
    r"|^[-+=](?=[-+=\s]|$)"  # a list's mark at the start
)
_NUMBERED_LIST_MARK = re.compile(r"^(\d+)([.)])(?=\s|$)")
_NUMBER = re.compile(r"[-+−]?\d+(?:[.,]\d+)*%?")


@lru_cache(maxsize=4096)
def escaped(text: str) -> str:
    """Return the text on one line, escaped so that markdown shows it as it is."""
    if _NUMBER.fullmatch(text):  # most cells of a long table are numbers, which are never markup
        return text
    text = _MARKUP.sub(r"\\\g<0>", one_line(text))
    text = text.translate(_HTML_ENTITIES)
    return _NUMBERED_LIST_MARK.sub(r"\1\\\2", text)
