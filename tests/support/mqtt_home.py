"""The other end of the home's broker: a bystander, and a battery that speaks MQTT."""

import json
import math
from collections import deque

from edge_agent.side_link import SideLink
from grid_protocol.node import Packet
from tests.support.brokers import wait_until
from tests.support.hardware import CONTEXT, STEADY_HOME, device

TOPICS = {
    "grid_power": {"topic": "home/state", "path": "grid.0.kw", "scale": 1000},
    "battery_power": {"topic": "home/state", "path": "output", "sign": -1},
    "state_of_charge": {"topic": "home/state", "path": "soc"},
    "command": [{"topic": "home/set", "payload": '{"watts": $power}'}],
    "release": [{"topic": "home/set", "payload": '{"watts": null}'}],
}


class Bystander:
    """Hears some topics and publishes what it is told to."""

    will, finished = None, False

    def __init__(self, broker, *topics):
        self.subscriptions = frozenset(topics)
        self.heard, self._outbox, self._connected = [], deque(), False
        self._link = SideLink(self, broker.settings, f"bystander-{id(self)}")
        wait_until(lambda: self._connected)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._link.close()

    def say(self, topic, payload, retain=False):
        self._outbox.append(Packet(topic, payload, retain))
        self._link.wake()

    def payloads(self, topic):
        return [packet.payload for packet in list(self.heard) if packet.topic == topic]

    @property
    def wake_at(self):
        return -math.inf if self._outbox else math.inf

    def on_connect(self, now):
        self._connected = True
        return []

    def on_disconnect(self, now):
        self._connected = False

    def on_packet(self, packet, now):
        self.heard.append(packet)
        return []

    def on_tick(self, now):
        return [self._outbox.popleft() for _ in range(len(self._outbox))]


class MqttHome(Bystander):
    """A simulated home that publishes its state without pause, in its own units and signs."""

    wake_at = 0.0

    def __init__(self, broker, clock):
        self._home, self._clock = device("simulated", CONTEXT, **STEADY_HOME), clock
        super().__init__(broker, "home/set")

    def on_packet(self, packet, now):
        if (watts := json.loads(packet.payload)["watts"]) is None:
            self._home.release(self._clock.now)
        else:
            self._home.command(self._clock.now, watts / 1000)
        return super().on_packet(packet, now)

    def on_tick(self, now):
        self.wake_at, home = now + 0.02, self._home.read(self._clock.now)
        state = {
            "grid": [{"kw": home.grid_kw}],
            "output": -1000 * home.battery_kw,
            "soc": str(100 * home.state_of_charge),
        }
        return [Packet("home/state", json.dumps(state).encode())]
