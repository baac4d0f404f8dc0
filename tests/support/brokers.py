"""Real brokers, and waiting on conditions."""

import math
import time

import pytest

BOTH_BROKERS = pytest.mark.parametrize(
    "kind", ["embedded", pytest.param("mosquitto", marks=pytest.mark.mosquitto)]
)


def wait_until(condition, seconds=90, step=lambda: time.sleep(0.02)):
    """Return the condition's first true value. Pass a loop's `step` to drive it meanwhile."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        step()
    return value


class Probe:
    """A node that keeps what it hears."""

    wake_at, finished = math.inf, False

    def __init__(self, *filters, will=None):
        self.subscriptions, self.will = frozenset(filters), will
        self.heard, self.connections = [], 0

    def on_connect(self, now):
        self.connections += 1
        return []

    def on_disconnect(self, now):
        pass

    def on_packet(self, packet, now):
        self.heard.append(packet)
        return []

    def on_tick(self, now):
        return []


def drive(loop, condition):
    """Run a loop until a condition holds."""
    return wait_until(condition, step=lambda: loop.step(0.02))


def send(link, *packets):
    link.send(packets)
    link.flush(time.monotonic())
