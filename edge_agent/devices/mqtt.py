"""Any device that speaks MQTT, described by its topics and JSON paths."""

import json
import math
import threading
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from string import Template
from typing import Annotated, Any, get_args

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from edge_agent.devices import DeviceContext, DeviceError, Reading
from edge_agent.devices.mapping import DeviceMap, Scaled, Step, Variable, check_variable
from edge_agent.side_link import SideLink, check_credentials
from grid_model.settings import Choice, Settings
from grid_protocol.node import Packet
from grid_protocol.settings import BrokerSettings


def _check_topic(topic: str) -> str:
    if not 0 < len(topic) <= 1000 or not topic.isprintable() or set(topic) & set("+#"):
        raise ValueError(f"{topic[:60]!r} must be one whole topic, without + or #")
    return topic


Topic = Annotated[str, AfterValidator(_check_topic)]


class Subscription(Scaled):
    """Where a number arrives."""

    topic: Annotated[
        tuple[Topic, ...], BeforeValidator(lambda one: [one] if isinstance(one, str) else one)
    ] = Field(min_length=1)
    """The values of several topics, such as one a phase, are added."""
    path: str = ""
    """Keys and list positions in a JSON payload, joined by dots. Empty for a bare number."""


class Publication(Step):
    """A message to send. ``$power`` and the other variables in its payload are filled in."""

    topic: Topic
    payload: str
    repeat: bool = True
    """False for a setting that the device keeps in flash: it is sent only when it changes."""

    @field_validator("payload")
    @classmethod
    def _check_payload(cls, payload: str) -> str:
        if not Template(payload).is_valid():
            raise ValueError(f"a $ starts one of {', '.join(get_args(Variable))}; $$ is a plain $")
        for name in Template(payload).get_identifiers():
            check_variable(name)
        return payload

    def packet(self, power_kw: float, revert_seconds: int) -> Packet:
        """The message for a power. It is never retained, or it could outlive the agent."""
        variables = self.variables(power_kw, revert_seconds).items()
        numbers: dict[str, str] = {
            name: f"{round(value, 3) + 0.0:.12g}" for name, value in variables
        }
        return Packet(self.topic, Template(self.payload).substitute(numbers).encode())


class KeepAlive(Settings):
    """A message that makes the device publish its values."""

    topic: Topic
    payload: str = ""
    every_seconds: float = Field(default=10.0, ge=1)


class MqttSettings(DeviceMap[Subscription, Publication]):
    """The options of the ``mqtt`` device."""

    broker: BrokerSettings
    keep_alive: KeepAlive | None = None
    timeout_seconds: float = Field(default=3.0, gt=0, le=30)
    """How long to wait for the connection."""


class _Mailbox:
    """The ``Node``: keeps each topic's latest payload, and sends what the device hands it."""

    finished = False

    def __init__(self, settings: MqttSettings, will: Packet | None) -> None:
        self.subscriptions = frozenset(t for source in settings.sources for t in source.topic)
        self.will = will
        self.connected = threading.Event()
        self.session = 0
        self.latest: dict[str, tuple[bytes, float]] = {}
        self.outbox: deque[Packet] = deque()
        self._keep_alive = settings.keep_alive
        self._keep_alive_at = math.inf

    @property
    def wake_at(self) -> float:
        return -math.inf if self.outbox else self._keep_alive_at

    def on_connect(self, now: float) -> list[Packet]:
        self.session += 1
        self._keep_alive_at = now if self._keep_alive else math.inf
        self.connected.set()
        return []

    def on_disconnect(self, now: float) -> None:
        self.connected.clear()

    def on_packet(self, packet: Packet, now: float) -> list[Packet]:
        if not packet.retain and packet.topic in self.subscriptions:  # retained: of unknown age
            self.latest[packet.topic] = packet.payload, now
        return []

    def on_tick(self, now: float) -> list[Packet]:
        packets = [self.outbox.popleft() for _ in range(len(self.outbox))]
        if self._keep_alive and now >= self._keep_alive_at:
            self._keep_alive_at = now + self._keep_alive.every_seconds
            packets.append(Packet(self._keep_alive.topic, self._keep_alive.payload.encode()))
        return packets


class MqttDevice:
    """A release of one message is also the last will, so the broker sends it if the agent dies."""

    def __init__(self, settings: MqttSettings, context: DeviceContext) -> None:
        settings.check_suits(context, "options of 'mqtt'")
        check_credentials(settings.broker)
        self._settings, self._context = settings, context
        releases = context.writable and len(settings.release) == 1
        will = settings.release[0].packet(0.0, context.revert_seconds) if releases else None
        self._mailbox = _Mailbox(settings, will)
        self._link: SideLink | None = None
        self._sent: dict[str, bytes] = {}
        self._sent_in_session: int | None = None
        self._released = False

    def read(self, now: float) -> Reading:
        self._connect()
        latest = self._mailbox.latest.copy()
        if silent := sorted(self._mailbox.subscriptions - latest.keys()):
            raise DeviceError(f"nothing has arrived on {silent[0]}; retained messages do not count")

        def fetch(source: Subscription) -> float:
            return sum(_number(topic, latest[topic][0], source.path) for topic in source.topic)

        reconnected = self._sent_in_session not in (None, self._mailbox.session)
        return replace(
            self._settings.reading(now, fetch),
            age_seconds=time.monotonic() - min(heard_at for _, heard_at in latest.values()),
            confirmed=False if reconnected else None,  # the will has undone the command
        )

    def command(self, now: float, power_kw: float) -> None:
        self._released = False
        self._send(self._settings.command, power_kw)

    def release(self, now: float) -> None:
        self._send(self._settings.release, 0.0)
        self._released = True

    def close(self) -> None:
        if self._released:
            self._mailbox.will = None
        if self._link is not None:
            self._link.close()

    def describe(self) -> str:
        return f"MQTT at {self._settings.broker.url}"

    def has_revert_timer(self) -> bool:
        payloads = (Template(step.payload) for step in self._settings.command)
        timed = any("revert_seconds" in payload.get_identifiers() for payload in payloads)
        return timed or len(self._settings.release) == 1

    def _connect(self) -> SideLink:
        broker = self._settings.broker
        if self._link is None:
            role = "control" if self._context.writable else "reader"
            self._link = SideLink(self._mailbox, broker, f"gridflock-{self._context.agent}-{role}")
        if not self._mailbox.connected.wait(self._settings.timeout_seconds):
            raise DeviceError(f"{broker.url}: {self._link.problem or 'no answer'}")
        return self._link

    def _send(self, steps: Sequence[Publication], power_kw: float) -> None:
        link = self._connect()
        if self._sent_in_session != self._mailbox.session:
            self._sent, self._sent_in_session = {}, self._mailbox.session
        for step in steps:
            packet = step.packet(power_kw, self._context.revert_seconds)
            if step.applies(power_kw) and (
                step.repeat or self._sent.get(step.topic) != packet.payload
            ):
                self._sent[step.topic] = packet.payload
                self._mailbox.outbox.append(packet)
        link.wake()


def _number(topic: str, payload: bytes, path: str) -> float:
    try:
        value: Any = json.loads(payload)
        for key in path.split(".") if path else ():
            value = value[key] if isinstance(value, dict) else _item(value, key)
        if isinstance(value, bool):
            raise TypeError("not a number")
        return float(value)
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError) as error:
        place = f" at {path!r}" if path else ""
        raise DeviceError(f"{topic}: no number{place} in {payload[:60]!r}") from error


def _item(value: Any, position: str) -> Any:
    if not isinstance(value, list):
        raise TypeError("not a list")
    return value[int(position)]


def create(choice: Choice, context: DeviceContext) -> MqttDevice:
    """Build the ``mqtt`` device. It connects on first use."""
    return MqttDevice(choice.options(MqttSettings), context)
