"""Whether the brokers answer, and whether a market is open. Nothing is published."""

import math
import time
from collections.abc import Iterator

from edge_agent.checks import Finding
from edge_agent.settings import AgentSettings
from grid_model.errors import UserError
from grid_protocol.codec import Refusal, decode
from grid_protocol.loop import Loop
from grid_protocol.messages import Gate
from grid_protocol.node import Packet
from grid_protocol.settings import BrokerSettings
from grid_protocol.topics import Topics

_RETAINED_SECONDS = 2.0  # a retained message follows the subscription at once


class _Listener:
    """A ``Node`` that only keeps the last payload."""

    will = None
    wake_at = math.inf
    finished = False

    def __init__(self, *topics: str) -> None:
        self.subscriptions = frozenset(topics)
        self.connected_at = math.inf
        self.payload = b""

    def on_connect(self, now: float) -> list[Packet]:
        self.connected_at = now
        return []

    def on_disconnect(self, now: float) -> None:
        """The link keeps the reason."""

    def on_packet(self, packet: Packet, now: float) -> list[Packet]:
        self.payload = packet.payload
        return []

    def on_tick(self, now: float) -> list[Packet]:
        return []


def check_brokers(settings: AgentSettings, seconds: float) -> Iterator[Finding]:
    """Connect to the market's broker and read the gate, then to Home Assistant's."""
    listener = _Listener(Topics(settings.market).of("interval"))
    yield (reached := _listen("broker", listener, settings.broker, seconds))
    if reached.grade == "ok":
        yield _market(settings.market, listener.payload)
    if settings.home_assistant is not None:
        yield _listen("home broker", _Listener(), settings.home_assistant.broker, seconds)


def _listen(subject: str, listener: _Listener, broker: BrokerSettings, seconds: float) -> Finding:
    deadline = time.monotonic() + seconds
    try:
        with Loop() as loop:
            link = loop.add(listener, broker, f"gridflock-check-{time.time_ns()}")
            while not (listener.payload or link.problem) and time.monotonic() < deadline:
                loop.step(0.05)
                wait = _RETAINED_SECONDS if listener.subscriptions else 0.0
                deadline = min(deadline, listener.connected_at + wait)
            problem = None if link.ready else link.problem or "no answer"
    except UserError as error:
        problem = str(error)
    if problem:
        return Finding("FAIL", subject, f"{broker.url}: {problem}")
    return Finding("ok", subject, f"connected to {broker.url}")


def _market(name: str, payload: bytes) -> Finding:
    if not payload:
        return Finding("note", "market", f"{name!r} has no gate; check the name, or start it")
    try:
        gate = decode(Gate, payload)
    except Refusal as refusal:
        return Finding("FAIL", "market", f"the gate of {name!r} cannot be read: {refusal}")
    clock = f"at speed {gate.speed:g}" if gate.speed else "in lockstep, too fast for hardware"
    text = f"{name!r} is {gate.state} at interval {gate.interval}; {gate.minutes} minutes, {clock}"
    return Finding("ok" if gate.state == "open" and gate.speed else "note", "market", text)
