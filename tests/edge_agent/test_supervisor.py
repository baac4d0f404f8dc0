import threading
from contextlib import closing, suppress
from dataclasses import replace

import pytest

from edge_agent.devices import DeviceError, Reading
from edge_agent.safety import protect
from edge_agent.safety.settings import SafetySettings
from tests.support.brokers import wait_until
from tests.support.hardware import CONTEXT, START

pytestmark = pytest.mark.hardware


class Gated:
    """A device whose reads hang while its gate is shut."""

    def __init__(self):
        self.gate = threading.Event()
        self.gate.set()
        self.entered = threading.Event()
        self.power_kw, self.closed, self.bug = None, False, False

    def read(self, now):
        self.entered.set()
        self.gate.wait()
        if self.bug:
            raise KeyError("oops")
        return Reading(now, 1.0, self.power_kw or 0.0, 0.5)

    def command(self, now, power_kw):
        self.power_kw = power_kw

    def release(self, now):
        self.power_kw = None

    def close(self):
        self.closed = True


def supervised(device, context=CONTEXT, **settings):
    return closing(protect(device, context, SafetySettings(poll_seconds=0.02, **settings)))


def readings_of(home):
    with suppress(DeviceError):
        return home.collect(START)


def test_a_hung_device_blocks_no_call_and_gets_the_latest_order_when_it_wakes():
    device = Gated()
    device.gate.clear()
    with supervised(device) as home:
        home.command(START, 1.0)
        device.entered.wait()
        home.command(START, 2.0)
        assert readings_of(home) is None
        assert device.power_kw is None
        device.gate.set()
        assert wait_until(lambda: device.power_kw) == 2.0
    assert (device.power_kw, device.closed) == (None, True)


def test_a_reading_is_withdrawn_when_it_grows_old():
    device = Gated()
    with supervised(device, max_age_seconds=0.3) as home:
        wait_until(lambda: readings_of(home))
        device.gate.clear()
        wait_until(lambda: readings_of(home) is None)
        device.gate.set()


def test_a_stalled_agent_cannot_keep_its_command_alive():
    device = Gated()
    with supervised(device, replace(CONTEXT, revert_seconds=1)) as home:
        wait_until(lambda: home.command(START, 2.0) or device.power_kw)
        wait_until(lambda: device.power_kw is None)
        assert "stalled" in home.faults[0]
        wait_until(lambda: home.command(START, 2.0) or (device.power_kw and not home.faults))


def test_a_bug_in_a_driver_releases_the_battery_and_the_watch_goes_on():
    device = Gated()
    with supervised(device) as home:
        home.command(START, 2.0)
        wait_until(lambda: device.power_kw)
        device.bug = True
        wait_until(lambda: device.power_kw is None)
        assert "KeyError" in home.faults[0]
        device.bug = False
        assert wait_until(lambda: device.power_kw) == 2.0
