"""Real brokers, and waiting on conditions."""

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
