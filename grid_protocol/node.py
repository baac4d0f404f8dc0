"""What the link and the simulator need of an agent, an operator or an aggregator.

A node does no networking and reads no clock. Packets and the time go in, and packets come out.
``now`` is in real seconds on a clock that never jumps; it is not market time.
"""

from typing import NamedTuple, Protocol


class Packet(NamedTuple):
    """One MQTT message."""

    topic: str
    payload: bytes
    retain: bool = False
    """Going out: the broker should keep it. Coming in: the broker kept it, so it may be old."""


class Node(Protocol):
    """One party to a market."""

    @property
    def subscriptions(self) -> frozenset[str]:
        """The topic filters wanted now. Return the same object while they do not change."""

    @property
    def will(self) -> Packet | None:
        """What the broker should publish when this node is gone."""

    @property
    def wake_at(self) -> float:
        """When ``on_tick`` is next due; infinity for never."""

    @property
    def finished(self) -> bool:
        """Whether the run has ended and this node has nothing left to do."""

    def on_connect(self, now: float) -> list[Packet]:
        """The link is up and subscribed. Anything sent before may have been lost."""

    def on_disconnect(self, now: float) -> None:
        """The link is down."""

    def on_packet(self, packet: Packet, now: float) -> list[Packet]:
        """Take a packet, which may hold anything at all."""

    def on_tick(self, now: float) -> list[Packet]:
        """Let time pass."""
