"""Polls a guarded device on a thread of its own, so that neither side can hold up the other."""

import logging
import threading
import time
from collections import deque
from contextlib import suppress
from typing import NamedTuple

from edge_agent.devices import Device, DeviceContext, DeviceError, Reading
from edge_agent.safety.guard import Guard
from edge_agent.safety.settings import SafetySettings

log = logging.getLogger(__name__)

CLOSE_SECONDS = 20.0
"""How long an exit waits for the release. After that it is up to the revert timer."""


class _Order(NamedTuple):
    power_kw: float | None
    now: float
    given_at: float


class Supervisor:
    """A device that never blocks. Only its thread touches the guard and the hardware.

    An order is a lease: unless the agent repeats it within the revert time, the battery is
    released. Otherwise this thread would go on refreshing the timer for an agent that has hung.
    """

    def __init__(self, device: Device, context: DeviceContext, settings: SafetySettings) -> None:
        self._guard = Guard(device, context, settings, time.monotonic)
        self._close_unused = device.close
        self._context, self._max_age_seconds = context, settings.max_age_seconds
        self._poll_seconds = settings.poll_period(context.calendar, context.speed)
        self._order: _Order | None = None
        self._readings: deque[Reading] = deque(maxlen=1000)
        self._good_until = 0.0
        self._now = 0.0
        self._closing = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._run, name="device", daemon=True)

    @property
    def faults(self) -> tuple[str, ...]:
        return self._guard.faults.standing

    def stand_by(self) -> None:
        if self._thread.ident is None:
            self._thread.start()

    def collect(self, now: float) -> list[Reading]:
        if self._order is None or self._order.power_kw is None:
            self._give(None, now)  # keeps the thread's market time in step
        if time.monotonic() > self._good_until:
            raise DeviceError("there is no recent reading")
        return [self._readings.popleft() for _ in range(len(self._readings))]

    def command(self, now: float, power_kw: float) -> None:
        self._give(power_kw, now)

    def release(self, now: float) -> None:
        self._give(None, now)

    def close(self) -> None:
        if self._thread.ident is None:  # never used, so there is nothing to release
            self._close_unused()
            return
        self._closing = True
        self._wake.set()
        self._thread.join(CLOSE_SECONDS)

    def _give(self, power_kw: float | None, now: float) -> None:
        changed = self._order is None or power_kw != self._order.power_kw
        self._order = _Order(power_kw, now, time.monotonic())
        if changed:
            self._wake.set()
            self.stand_by()

    def _run(self) -> None:
        faults = self._guard.faults
        while not self._closing:
            started = time.monotonic()
            try:
                self._poll()
                faults.clear("driver")
            except Exception as error:  # a driver's bug must not end the watch over the battery
                log.debug("the device driver failed", exc_info=True)
                faults.report("driver", f"the device driver failed: {error!r}")
                with suppress(Exception):
                    self._guard.release(self._market_time())
            self._wake.wait(max(started + self._poll_seconds - time.monotonic(), 0.001))
            self._wake.clear()
        self._guard.close(self._market_time())

    def _poll(self) -> None:
        if self._order is not None:
            with suppress(DeviceError):  # the guard has reported it, and acts on it below
                reading = self._guard.read(self._market_time())
                self._readings.append(reading)
                self._good_until = time.monotonic() + self._max_age_seconds - reading.age_seconds
        if (power_kw := self._wanted_kw()) is None:
            self._guard.release(self._market_time())
        else:
            self._guard.command(self._market_time(), power_kw)

    def _wanted_kw(self) -> float | None:
        order, faults = self._order, self._guard.faults
        if order is None or order.power_kw is None:
            faults.clear("lease")
            return None
        if time.monotonic() - order.given_at > self._context.revert_seconds:
            faults.report("lease", "the agent has stalled, so the battery is released")
            return None
        faults.clear("lease")
        return order.power_kw

    def _market_time(self) -> float:
        if (order := self._order) is not None:
            since_seconds = self._context.speed * (time.monotonic() - order.given_at)
            self._now = max(self._now, order.now + since_seconds)
        return self._now
