"""Matplotlib's SVG, made small and the same on every machine, and fit to stand inside a page.

Only tags are touched. Text cannot hold a raw `<`, so no user's words are ever taken for one.
"""

import re

_TAG = re.compile(r"<[^>]+>")
_REFERENCE = re.compile(r'(?:url\(|href=")#([\w-]+)')
_NAME = re.compile(r'(?<=url\(#)[\w-]+|(?<=href="#)[\w-]+|(?<= id=")[\w-]+')
_SPARE_DIGITS = re.compile(r"(?<=\.\d\d)\d+")


def _referred_to(svg: str) -> list[str]:
    return list(dict.fromkeys(_REFERENCE.findall("".join(_TAG.findall(svg)))))


def tidy_svg(svg: str) -> str:
    """Its ids are hashes of floats, whose last digits vary by machine. They become numbers."""
    names = {name: f"r{number}" for number, name in enumerate(_referred_to(svg))}

    def tidy(found: re.Match[str]) -> str:
        tag = _NAME.sub(lambda name: names.get(name[0], name[0]), found[0])
        if tag.startswith("<path"):
            outline, style, rest = tag.partition(" style=")
            return " ".join(_SPARE_DIGITS.sub("", outline).split()) + style + rest
        return tag

    return re.sub(r">\n +<", ">\n<", _TAG.sub(tidy, svg))


def inlined(content: bytes, prefix: str) -> str:
    """What a tidied SVG draws, with ids that no other figure of the page has."""
    svg = content.decode()
    body = svg[svg.index("</defs>") + len("</defs>") : svg.rindex("</svg>")]  # the first defs style the whole document
    used = set(_referred_to(body))

    def renamed(found: re.Match[str]) -> str:
        tag = re.sub(r' id="([\w-]+)"', lambda name: name[0] * (name[1] in used), found[0])
        return _NAME.sub(lambda name: f"{prefix}-{name[0]}", tag)

    return _TAG.sub(renamed, body)
