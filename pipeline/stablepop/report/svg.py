"""Making matplotlib's SVG small, the same on every machine, and fit to stand inside an HTML page.

Only tags are touched. Text cannot hold a raw `<`, so no user's words are ever taken for a tag.
"""

import re

_TAG = re.compile(r"<[^>]+>")
_REFERENCE = re.compile(r'(?:url\(|href=")#([\w-]+)')
_ID_ATTRIBUTE = re.compile(r' id="([\w-]+)"')
_ID_ANYWHERE = re.compile(r'(?<=url\(#)[\w-]+|(?<=href="#)[\w-]+|(?<= id=")[\w-]+')  # defined or referred to
_DIGITS_PAST_TWO_DECIMALS = re.compile(r"(?<=\.\d\d)\d+")


def _referenced_ids(svg: str) -> list[str]:
    """Return the ids that some tag refers to, in the order of their first use."""
    tags = "".join(_TAG.findall(svg))
    return list(dict.fromkeys(_REFERENCE.findall(tags)))


def tidy_svg(svg: str) -> str:
    """Number the ids, cut the coordinates of paths to two decimals, and drop the indentation.

    Matplotlib's ids are hashes of floats, whose last digits vary by machine.
    """
    new_ids = {old_id: f"r{number}" for number, old_id in enumerate(_referenced_ids(svg))}

    def tidy_tag(match: re.Match[str]) -> str:
        tag = _ID_ANYWHERE.sub(lambda old_id: new_ids.get(old_id[0], old_id[0]), match[0])
        if not tag.startswith("<path"):
            return tag
        geometry, separator, style = tag.partition(" style=")
        geometry = _DIGITS_PAST_TWO_DECIMALS.sub("", geometry)
        return " ".join(geometry.split()) + separator + style

    return re.sub(r">\n +<", ">\n<", _TAG.sub(tidy_tag, svg))


def inline_svg(content: bytes, prefix: str) -> str:
    """Return the body of a tidied SVG, with a prefix on its ids so that no other figure of the page shares them."""
    svg = content.decode()
    # The first <defs> holds a style that would apply to the whole page.
    body = svg[svg.index("</defs>") + len("</defs>") : svg.rindex("</svg>")]
    used_ids = set(_referenced_ids(body))

    def rename_ids(match: re.Match[str]) -> str:
        tag = _ID_ATTRIBUTE.sub(lambda attribute: attribute[0] if attribute[1] in used_ids else "", match[0])
        return _ID_ANYWHERE.sub(lambda old_id: f"{prefix}-{old_id[0]}", tag)

    return _TAG.sub(rename_ids, body)
