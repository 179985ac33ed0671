"""Finding where each value stands in a scenario's text, so that it can be changed and the user's comments kept."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, override

import yaml

from stablepop.scenario.document import Location

_BLOCK_STYLES = ("|", ">")  # text over several lines, which the page never changes


class ScalarSpan(NamedTuple):
    """The characters from `start` up to `stop` that hold one YAML scalar (a number or a text), and its value as `text`.

    The span includes the scalar's quotes, but not its anchor. An alias has the span of the scalar that it repeats.
    """

    start: int
    stop: int
    text: str


class _AnchorReusingLoader(yaml.SafeLoader):
    """A loader that lets an anchor be defined again. YAML allows this, but PyYAML does not."""

    @override
    def compose_node(self, parent: Any, index: Any) -> Any:
        if not self.check_event(yaml.AliasEvent):
            self.anchors.pop(self.peek_event().anchor, None)
        return super().compose_node(parent, index)


def _scalars_under(
    node: yaml.Node, location: Location, start_by_stop: Mapping[int, int]
) -> Iterator[tuple[Location, ScalarSpan]]:
    """Yield the location and span of each scalar value within a node, which is itself at `location`."""
    if isinstance(node, yaml.SequenceNode):
        for index, item in enumerate(node.value):
            yield from _scalars_under(item, (*location, index), start_by_stop)
    elif isinstance(node, yaml.MappingNode):
        explicit_keys = {key.value for key, _ in node.value}
        for key, item in node.value:
            if key.value == "<<" and isinstance(item, yaml.MappingNode):
                # `<<` merges in the keys of another mapping, except those that this mapping gives itself.
                for inner_location, span in _scalars_under(item, location, start_by_stop):
                    merged_key = inner_location[len(location)]
                    if merged_key not in explicit_keys:
                        yield inner_location, span
            else:
                yield from _scalars_under(item, (*location, key.value), start_by_stop)
    elif node.value:
        stop = node.end_mark.index
        if stop in start_by_stop:
            yield location, ScalarSpan(start_by_stop[stop], stop, node.value)


def scalar_spans(text: str) -> dict[Location, ScalarSpan]:
    """Return the span of each scalar value in a YAML text, by its location.

    `parsed_text` must already have accepted the text, because no limit on its size or depth is checked here.
    """
    # A node starts at its anchor, and a token at the value itself, so the starts are taken from the tokens.
    start_by_stop = {}
    for token in yaml.scan(text, yaml.SafeLoader):
        if isinstance(token, yaml.ScalarToken) and token.style not in _BLOCK_STYLES:
            assert token.start_mark and token.end_mark
            start_by_stop[token.end_mark.index] = token.start_mark.index
    spans: dict[Location, ScalarSpan] = {}
    for root in yaml.compose_all(text, _AnchorReusingLoader):
        spans.update(_scalars_under(root, (), start_by_stop))
    return spans


def replace_scalars(text: str, replacements: Mapping[ScalarSpan, str]) -> str:
    """Return the YAML text with each of these spans replaced by its new text."""
    for span in sorted(replacements, reverse=True):  # from the end, so that the earlier spans do not move
        text = text[: span.start] + replacements[span] + text[span.stop :]
    return text
