"""What may be written to real hardware, and when. No threads, and no clock of its own.

Each poll is a ``read`` followed by a ``command`` or a ``release``. The rules, strongest first:

1. A dry run, a lockstep market and a home without a battery write nothing.
2. A release is sent until it reads back, and then never again: the owner may have other plans.
3. A battery that went against its setpoint is released for ``retry_seconds``.
4. Without a good reading, the battery idles. It is not released, because its own control may
   depend on the same bad meter.
5. Otherwise the command is cut to the owner's limits, by the latest reading.

A command is written when it changes, when it does not read back, and at half the revert time.
"""

import logging
import math
from collections.abc import Callable

from edge_agent.devices import Device, DeviceContext, DeviceError, Reading
from edge_agent.safety.faults import Faults
from edge_agent.safety.limits import allowed_range_kw, clamp_kw
from edge_agent.safety.readings import BadReading, Inspector
from edge_agent.safety.settings import SafetySettings
from grid_model.battery import Battery

log = logging.getLogger(__name__)

DEADBAND = 0.01
"""A change below this share of the battery's power waits for the refresh, if the limits allow."""

QUICK_RESENDS = 2
"""After so many, a device that ignores writes gets them only at the pace of the refresh."""


class Guard:
    """Stands between the agent and one device. ``clock`` gives real seconds."""

    def __init__(
        self,
        device: Device,
        context: DeviceContext,
        settings: SafetySettings,
        clock: Callable[[], float],
    ) -> None:
        self._device, self._context, self._settings, self._clock = device, context, settings, clock
        self._inspector = Inspector(context.battery, settings.max_age_seconds)
        self._poll_seconds = settings.poll_period(context.calendar, context.speed)
        self.faults = Faults()
        self._reading: Reading | None = None
        self._measured_at = -math.inf
        self._sent_kw: float | None = None
        self._sent_at = -math.inf
        self._must_send = True  # an agent that crashed may have left a command behind
        self._settled = False
        self._resends = 0
        self._astray_since: float | None = None
        self._told_kw = (0.0, 0.0)  # from idle to the furthest setpoints since it went astray
        self._barred_until = -math.inf

    def read(self, now: float) -> Reading:
        """Take a reading that can be trusted, or raise ``DeviceError``."""
        started = self._clock()
        if self._context.battery is not None and not self._context.writable:
            cause = "this is a dry run" if self._context.dry_run else "the market is in lockstep"
            self.faults.report("read-only", f"{cause}, so the battery is left to itself")
        try:
            reading = self._device.read(now)
            self._inspector.inspect(reading, self._sent_kw or 0.0, started)
        except DeviceError as error:
            if isinstance(error, BadReading):
                self._reading = None
            self.faults.report("reading", str(error))
            raise
        self.faults.clear("reading")
        self._reading, self._measured_at = reading, started - reading.age_seconds
        if not self._must_send:
            self._check_read_back(reading)
        if self._context.battery is not None:
            self._check_power(reading, self._context.battery)
        return reading

    def command(self, now: float, power_kw: float) -> None:
        """Come as near to this power as is safe."""
        battery, reading = self._context.battery, self._reading
        if battery is None or not self._context.writable or self._clock() < self._barred_until:
            self.release(now)
            return
        self.faults.clear("contrary")
        if reading is None or self._clock() - self._measured_at > self._settings.max_age_seconds:
            self.faults.report("idle", "the battery idles until there is a good reading")
            safe_kw = 0.0
        else:
            self.faults.clear("idle")
            safe_kw = self._limit(power_kw, reading, battery)
        self._send(now, safe_kw)

    def release(self, now: float) -> None:
        """Leave the battery to its own control."""
        self.faults.clear("idle")
        if self._context.writable:
            self._send(now, None)

    def close(self, now: float) -> None:
        """Release the battery if that is not known to be done, and let go of the device."""
        self._must_send |= self._resends > 0
        self.release(now)
        self._device.close()

    def _limit(self, power_kw: float, reading: Reading, battery: Battery) -> float:
        charge = reading.state_of_charge or 0.0
        drift = self._inspector.charge_drift
        if drift * power_kw > 0:  # reckoning may only ever tighten a limit
            charge += drift
        hours = self._poll_seconds * self._context.speed / 3600
        least_kw, most_kw = allowed_range_kw(
            battery, self._context.site, charge, reading.net_load_kw, hours
        )
        safe_kw, sent_kw = clamp_kw(power_kw, least_kw, most_kw), self._sent_kw
        if abs(safe_kw) < 0.001:  # or rounding at a limit could switch the direction to and fro
            return 0.0
        if sent_kw is None or self._refresh_due() or not least_kw <= sent_kw <= most_kw:
            return safe_kw
        return sent_kw if abs(safe_kw - sent_kw) < DEADBAND * battery.power_kw else safe_kw

    def _refresh_due(self) -> bool:
        """Whether half the revert time will have passed by the next poll."""
        return self._clock() - self._sent_at + self._poll_seconds > self._context.revert_seconds / 2

    def _send(self, now: float, power_kw: float | None) -> None:
        started = self._clock()
        refresh = self._refresh_due() and (power_kw is not None or self._resends > 0)
        if power_kw == self._sent_kw and not (self._must_send or refresh):
            return
        try:
            if power_kw is None:
                self._device.release(now)
            else:
                self._device.command(now, power_kw)
        except DeviceError as error:
            self._must_send = True
            self.faults.report("write", f"the battery could not be set: {error}")
            return
        self.faults.clear("write")
        self._sent_kw, self._sent_at = power_kw, started
        self._must_send = self._settled = False

    def _check_read_back(self, reading: Reading) -> None:
        if self._sent_kw is None and self._settled:
            return
        if reading.confirmed is not False:
            self._resends, self._settled = 0, True
            self.faults.clear("read-back")
        elif self._resends < QUICK_RESENDS:
            log.info("the device has lost its command; sending it again")
            self._resends += 1
            self._must_send = True
        else:
            self.faults.report("read-back", "the device does not keep what is written to it")

    def _check_power(self, reading: Reading, battery: Battery) -> None:
        sent_kw, margin_kw = self._sent_kw, self._settings.tolerance * battery.power_kw
        if sent_kw is None or abs(reading.battery_kw - sent_kw) <= margin_kw:
            self._astray_since = None
            self.faults.clear("short")
            return
        clock = self._clock()
        if self._astray_since is None:
            self._astray_since, self._told_kw = clock, (0.0, 0.0)
        least_kw, most_kw = min(*self._told_kw, sent_kw), max(*self._told_kw, sent_kw)
        self._told_kw = least_kw, most_kw
        if clock - self._astray_since < self._settings.settle_seconds:
            return
        found = f"the battery runs at {reading.battery_kw:+z.2f} kW when told {sent_kw:+z.2f} kW"
        if least_kw - margin_kw <= reading.battery_kw <= most_kw + margin_kw:
            self.faults.report("short", found)  # a cold, slow or nearly full battery does this
        else:
            self._barred_until = clock + self._settings.retry_seconds
            self.faults.report("contrary", f"{found}, so it is released; check the signs")
