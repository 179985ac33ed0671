"""The JSON Schema of a scenario, for editors."""

import json
from typing import Any

from stablepop.scenario.model import Scenario


def _relaxed(node: Any) -> Any:
    """Our unions overlap (`all` is also a name), and YAML may read a name as a number."""
    if isinstance(node, list):
        return [_relaxed(each) for each in node]
    if not isinstance(node, dict):
        return node
    relaxed = {key.replace("oneOf", "anyOf"): _relaxed(each) for key, each in node.items()}
    return relaxed | {"type": ["string", "number"]} if node.get("type") == "string" else relaxed


def json_schema() -> str:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **_relaxed(Scenario.model_json_schema())}
    return json.dumps(schema, indent=1, ensure_ascii=False) + "\n"
