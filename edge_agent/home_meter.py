"""A home's metered energy and its own use, interval by interval, from a device's readings."""

import logging
from collections.abc import Mapping
from dataclasses import astuple
from typing import Any

from edge_agent.devices import Reading
from edge_agent.metering import IntervalCounter, Span
from edge_agent.safety.readings import largest_kw
from grid_model.battery import Battery
from grid_model.calendar import Calendar

log = logging.getLogger(__name__)

_COARSEST_STEP_WH = 1000.0


class HomeMeter:
    """Follows the device's energy counter, and integrates power where there is none to trust."""

    def __init__(self, calendar: Calendar, battery: Battery | None, modelled: bool) -> None:
        self._calendar, self._battery, self._modelled = calendar, battery, modelled
        self._grid = IntervalCounter(calendar)
        self._own_use = IntervalCounter(calendar)
        self._grid_wh = self._own_use_wh = 0.0
        self._counter_offset_wh = 0.0
        self.reading: Reading | None = None
        """The latest one."""

    def take(self, reading: Reading) -> tuple[list[Span], list[Span]]:
        """Return the intervals that a reading completes: at the meter, and without the battery."""
        last, before_wh = self.reading, self._grid_wh
        if last is None:
            self._grid_wh = reading.meter_wh or 0.0
        elif reading.at > last.at:
            hours = (reading.at - last.at) / 3600
            self._count_grid(last, reading, hours)
            if self._modelled:  # read only at the ends of intervals, where its power steps
                self._own_use_wh += self._grid_wh - before_wh - self._stored_wh(last, reading)
            else:
                self._own_use_wh += 500 * (last.net_load_kw + reading.net_load_kw) * hours
        elif not self._modelled:  # market time was set back across a restart
            return [], []
        self.reading = reading
        return (
            self._grid.add(reading.at, self._grid_wh),
            self._own_use.add(reading.at, self._own_use_wh),
        )

    def save(self) -> dict[str, Any]:
        """What ``restore`` needs."""
        return {
            "grid": self._grid.save(),
            "own_use": self._own_use.save(),
            "counts_wh": (self._grid_wh, self._own_use_wh, self._counter_offset_wh),
            "reading": self.reading and astuple(self.reading),
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Resume."""
        self._grid.restore(saved["grid"])
        self._own_use.restore(saved["own_use"])
        self._grid_wh, self._own_use_wh, self._counter_offset_wh = saved["counts_wh"]
        self.reading = saved["reading"] and Reading(*saved["reading"])

    def _count_grid(self, last: Reading, reading: Reading, hours: float) -> None:
        if last.meter_wh is not None and reading.meter_wh is not None:
            possible_wh = 1000 * largest_kw(self._battery) * hours + _COARSEST_STEP_WH
            if self._modelled or abs(reading.meter_wh - last.meter_wh) <= possible_wh:
                self._grid_wh = reading.meter_wh + self._counter_offset_wh
                return
            log.warning("the meter's counter has jumped; that step is metered from power instead")
        self._grid_wh += 500 * (last.grid_kw + reading.grid_kw) * hours
        self._counter_offset_wh = self._grid_wh - (reading.meter_wh or 0.0)

    def _stored_wh(self, last: Reading, reading: Reading) -> float:
        if self._battery is None:
            return 0.0
        change = (reading.state_of_charge or 0.0) - (last.state_of_charge or 0.0)
        return float(self._battery.energy_wh(change, self._calendar.hours))
