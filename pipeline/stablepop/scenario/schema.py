"""The JSON Schema of a scenario, with which an editor can complete and check its keys."""

import json
from typing import Any

from stablepop.scenario.model import Scenario


def _relaxed(node: Any) -> Any:
    """Return part of pydantic's schema, changed so that it accepts all that we do.

    `oneOf` becomes `anyOf`, because our alternatives overlap: `all` is also a name. Text may also be a number, because
    YAML reads a name like 2050 as one.
    """
    if isinstance(node, list):
        return [_relaxed(item) for item in node]
    if not isinstance(node, dict):
        return node
    relaxed = {key.replace("oneOf", "anyOf"): _relaxed(value) for key, value in node.items()}
    if node.get("type") == "string":
        relaxed["type"] = ["string", "number"]
    return relaxed


def json_schema() -> str:
    """Return the JSON Schema of a scenario file, as text."""
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **_relaxed(Scenario.model_json_schema())}
    return json.dumps(schema, indent=1, ensure_ascii=False) + "\n"
