"""Values as YAML text that reads back as the same values, whatever a user has typed."""

import json
import re
from typing import Any

from stablepop.explore.controls import written

_PLAIN = re.compile(r"(?!(?:null|true|false|yes|no|on|off)$)[^\W\d_]\w*(?:[ -]\w+)*", re.IGNORECASE)


def inline_yaml(value: Any) -> str:
    """On one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{inline_yaml(key)}: {inline_yaml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(inline_yaml, value)) + "]"
    if isinstance(value, str):
        return value if _PLAIN.fullmatch(value) else json.dumps(value, ensure_ascii=False)
    return written(value)
