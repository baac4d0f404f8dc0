"""Telling a reading that can be acted on from one that cannot."""

import math

from edge_agent.devices import DeviceError, Reading
from grid_model.battery import Battery

NOTICEABLE_SHARE = 0.02
"""Energy that must show in some value: two steps of a charge given in whole percent."""

NOTICEABLE_KWH = 0.2

STUCK_CHARGE_SHARE = 0.05
"""Energy after which a charge that has not moved is reckoned from the battery's power."""


def largest_kw(battery: Battery | None) -> float:
    """The greatest power that is believed of a home with this battery."""
    return max(100.0, 10 * battery.power_kw if battery else 0.0)


class BadReading(DeviceError):
    """The device answered, but what it said cannot be true now."""


class Inspector:
    """Checks each reading on its own and against those before it."""

    def __init__(self, battery: Battery | None, max_age_seconds: float) -> None:
        self._battery = battery
        self._max_age_seconds = max_age_seconds
        self._last: Reading | None = None
        self._changed_at = 0.0
        self._unseen_kwh = 0.0
        self._charge_drift = 0.0

    def inspect(self, reading: Reading, commanded_kw: float, clock: float) -> None:
        """Raise ``BadReading`` for one that is impossible, old or frozen."""
        self._check_possible(reading)
        if reading.age_seconds > self._max_age_seconds:
            raise BadReading(f"the reading is more than {self._max_age_seconds:g} s old")
        last, self._last = self._last, reading
        hours = (reading.at - last.at) / 3600 if last else 0.0
        if self._battery and last and last.state_of_charge == reading.state_of_charge:
            self._charge_drift += last.battery_kw * hours / self._battery.capacity_kwh
        else:
            self._charge_drift = 0.0
        if last is None or _values(last) != _values(reading):
            self._changed_at, self._unseen_kwh = clock, 0.0
            return
        # A quiet home may read the same for hours, so only missing energy proves a freeze.
        counted_kw = 0.0 if reading.meter_wh is None else reading.grid_kw
        self._unseen_kwh += hours * max(map(abs, (commanded_kw, reading.battery_kw, counted_kw)))
        capacity_kwh = self._battery.capacity_kwh if self._battery else 0.0
        noticeable = self._unseen_kwh > max(NOTICEABLE_SHARE * capacity_kwh, NOTICEABLE_KWH)
        if noticeable and clock - self._changed_at > self._max_age_seconds:
            raise BadReading("the reading is frozen: energy flows, yet no value changes")

    @property
    def charge_drift(self) -> float:
        """How far the true charge has probably moved from a reported one that is stuck."""
        return self._charge_drift if abs(self._charge_drift) > STUCK_CHARGE_SHARE else 0.0

    def _check_possible(self, reading: Reading) -> None:
        for name, power_kw in (("grid", reading.grid_kw), ("battery", reading.battery_kw)):
            if not abs(power_kw) <= largest_kw(self._battery):
                raise BadReading(f"a {name} power of {power_kw:g} kW is impossible")
        if reading.meter_wh is not None and not math.isfinite(reading.meter_wh):
            raise BadReading("the meter's energy is not a number")
        charge = reading.state_of_charge
        if charge is None and self._battery is not None:
            raise BadReading("the device gives no state of charge")
        if charge is not None and not 0 <= charge <= 1:
            raise BadReading(f"a state of charge of {100 * charge:g}% is impossible")


def _values(reading: Reading) -> tuple[float | None, ...]:
    return reading.grid_kw, reading.battery_kw, reading.state_of_charge, reading.meter_wh
