"""What has been worked out so far of some populations' future, before any change."""

from dataclasses import dataclass, field

from stablepop.models import Rates
from stablepop.sources.panels.timeline import Timeline


@dataclass
class Future:
    timeline: Timeline | None = None
    by_step: dict[int, Rates] = field(default_factory=dict)
