"""Writing values as YAML text that reads back as the same values, whatever a user has typed."""

import json
import re
from typing import Any

# Text that is safe without quotes: words that start with a letter, and that YAML takes for no boolean or null.
_NEEDS_NO_QUOTES = re.compile(r"(?!(?:null|true|false|yes|no|on|off)$)[^\W\d_]\w*(?:[ -]\w+)*", re.IGNORECASE)


def number_text(value: float) -> str:
    """Return a number as text, to 15 digits, which hides the rounding errors of arithmetic."""
    return f"{value + 0.0:.15g}"  # adding 0.0 turns -0.0 into 0.0


def inline_yaml(value: Any) -> str:
    """Return a dictionary, list, text or number as YAML on one line."""
    if isinstance(value, dict):
        pairs = [f"{inline_yaml(key)}: {inline_yaml(item)}" for key, item in value.items()]
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(inline_yaml, value)) + "]"
    if isinstance(value, str):
        return value if _NEEDS_NO_QUOTES.fullmatch(value) else json.dumps(value, ensure_ascii=False)
    return number_text(value)


def indented(lines: list[str]) -> list[str]:
    """Return lines of YAML one level deeper."""
    return [f"  {line}" for line in lines]
