"""Values as YAML text that reads back as the same values, whatever a user has typed."""

import json
import re
from typing import Any

from stablepop.explore.controls import written

_PLAIN = re.compile(r"(?!(?:null|true|false|yes|no|on|off)$)[^\W\d_]\w*(?:[ -]\w+)*", re.IGNORECASE)


def flow(value: Any) -> str:
    """On one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{flow(key)}: {flow(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(flow, value)) + "]"
    if isinstance(value, str):
        return value if _PLAIN.fullmatch(value) else json.dumps(value, ensure_ascii=False)
    return written(value)
