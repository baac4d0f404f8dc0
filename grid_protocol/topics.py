"""The topics of one market."""

from typing import Literal

from grid_protocol.codec import encode
from grid_protocol.messages import Message
from grid_protocol.node import Packet

ROOT = "gridflock/v1"

TopicKind = Literal["interval", "price", "award", "notice", "bid", "meter", "status"]

_RETAINED = frozenset({"interval", "price", "award", "status"})


class Topics:
    """Builds and reads ``gridflock/v1/<market>/<kind>[/<agent or bus>]``."""

    def __init__(self, market: str) -> None:
        self._prefix = f"{ROOT}/{market}/"

    def of(self, kind: TopicKind, name: str | int | None = None) -> str:
        """A topic; with the name ``+``, the filter for all of that kind."""
        return self._prefix + (kind if name is None else f"{kind}/{name}")

    def packet(self, kind: TopicKind, name: str | int | None, message: Message) -> Packet:
        """A message on its topic, retained if that kind is."""
        return Packet(self.of(kind, name), encode(message), kind in _RETAINED)

    def split(self, topic: str) -> tuple[str, str]:
        """A topic's kind and name; both empty for a topic of another market."""
        if not topic.startswith(self._prefix):
            return "", ""
        kind, _, name = topic[len(self._prefix) :].partition("/")
        return kind, name
