"""Where each value stands in a scenario's text, so that one can be changed and the user's comments kept."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import yaml

from stablepop.scenario.document import Location


class ScalarSpan(NamedTuple):
    """A scalar's characters, with its quotes but not its anchor. An alias has the mark of what it repeats."""

    start: int
    stop: int
    text: str


class _Loader(yaml.SafeLoader):
    def compose_node(self, parent: Any, index: Any) -> Any:
        """An anchor may be given again, as in YAML itself."""
        if not self.check_event(yaml.AliasEvent):
            self.anchors.pop(self.peek_event().anchor, None)
        return super().compose_node(parent, index)


def _under(node: yaml.Node, location: Location, spans: Mapping[int, int]) -> Iterator[tuple[Location, ScalarSpan]]:
    if isinstance(node, yaml.SequenceNode):
        for index, item in enumerate(node.value):
            yield from _under(item, (*location, index), spans)
    elif isinstance(node, yaml.MappingNode):
        keys = {key.value for key, _ in node.value}
        for key, item in node.value:
            merged = key.value == "<<" and isinstance(item, yaml.MappingNode)
            for found, mark in _under(item, location if merged else (*location, key.value), spans):
                if not (merged and found[len(location)] in keys):
                    yield found, mark
    elif node.value and (stop := node.end_mark.index) in spans:
        yield location, ScalarSpan(spans[stop], stop, node.value)


def scalar_spans(text: str) -> dict[Location, ScalarSpan]:
    """For text that `parsed_text` has accepted, and so within its limits."""
    scalars = (token for token in yaml.scan(text, yaml.SafeLoader) if isinstance(token, yaml.ScalarToken))
    spans = {token.end_mark.index: token.start_mark.index for token in scalars if token.style not in ("|", ">")}
    documents = yaml.compose_all(text, _Loader)
    return {location: mark for root in documents for location, mark in _under(root, (), spans)}


def replace_scalars(text: str, changes: Mapping[ScalarSpan, str]) -> str:
    for mark in sorted(changes, reverse=True):
        text = text[: mark.start] + changes[mark] + text[mark.stop :]
    return text
