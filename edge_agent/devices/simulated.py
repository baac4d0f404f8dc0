"""The ``simulated`` device: a home as a function of market time.

``Homes`` models n homes at once. A device is one of them; a fleet holds many.
"""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from edge_agent.devices import Device, DeviceContext, Reading
from edge_agent.turnover import regenerating
from grid_model.arrays import Floats
from grid_model.battery import Battery
from grid_model.calendar import Calendar, Interval
from grid_model.draws import Draws
from grid_model.packing import pack, unpack
from grid_model.profile import Profile, ProfileSettings
from grid_model.settings import Choice, Settings


class HomeOptions(Settings):
    """The options of ``simulated``."""

    load: ProfileSettings = ProfileSettings(shape="caiso-gross", mean=1.0)
    solar: ProfileSettings | None = None
    factor: float = Field(default=1.0, ge=0)
    """Multiplies load and solar alike, to tell one group's homes from another's."""
    noise: float = Field(default=0.2, ge=0, le=1)
    """Net load is multiplied by a triangular draw within this distance of 1, in each interval."""
    state_of_charge: float | Literal["random"] = 0.5
    """At the start."""
    regeneration_per_hour: float = Field(default=0.0, ge=0, le=1)
    """The chance that the charge is replaced by a random one, as for a newcomer."""

    @field_validator("state_of_charge", mode="before")
    @classmethod
    def _check_charge(cls, value: Any) -> Any:
        if value != "random" and not (isinstance(value, int | float) and 0 <= value <= 1):
            raise ValueError('give a number from 0 to 1, or "random"')
        return value


class Homes:
    """The loads, batteries and meters of n homes. Load is steady within an interval."""

    def __init__(
        self,
        options: HomeOptions,
        draws: Draws,
        calendar: Calendar,
        battery: Battery | None,
        load_kw: Profile | None = None,
    ) -> None:
        """``load_kw`` takes the place of ``options.load``."""
        self._options, self._draws, self._calendar = options, draws, calendar
        self._battery = battery
        self._load = load_kw or options.load.load(calendar, "kw")
        self._solar = options.solar.load(calendar, "kw") if options.solar else None
        self._recent_loads: dict[int, Floats] = {}
        self._now: float | None = None
        self.power_kw: Floats | None = None
        """What the batteries are told to do. ``None`` is self-consumption."""
        self.meter_wh: Floats = np.zeros(len(draws))
        self.state_of_charge: Floats = (
            draws.uniform("charge")
            if options.state_of_charge == "random"
            else np.full(len(draws), options.state_of_charge)
        )

    def net_load_wh(self, interval: Interval) -> Floats:
        """Load less solar in an interval, in whole watt-hours."""
        if interval.number not in self._recent_loads:
            if len(self._recent_loads) > 2:
                del self._recent_loads[next(iter(self._recent_loads))]
            self._recent_loads[interval.number] = self._draw_net_load_wh(interval)
        return self._recent_loads[interval.number]

    def wanted_kw(self, interval: Interval) -> Floats:
        """The power asked of the batteries, before their limits."""
        if self.power_kw is None:
            return -self.net_load_wh(interval) / (1000 * interval.hours)
        return self.power_kw

    def advance(self, now: float) -> None:
        """Run the homes up to a market time. The first call only sets the clock."""
        while self._now is not None and self._now < now:
            interval = self._calendar.interval(self._calendar.number_at(self._now))
            until = min(now, interval.end)
            self._run(interval, (until - self._now) / 3600)
            if until == interval.end:
                self._regenerate(self._calendar.interval(interval.number + 1))
            self._now = until
        self._now = now

    def save(self) -> dict[str, Any]:
        """The state, as MessagePack can hold it."""
        return {
            "now": self._now,
            "power": None if self.power_kw is None else pack(self.power_kw),
            "meter": pack(self.meter_wh),
            "charge": pack(self.state_of_charge),
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Resume, or raise ``ValueError`` and change nothing."""
        now, like = saved.get("now"), self.meter_wh
        if not isinstance(now, int | float | None):
            raise ValueError("the saved 'now' is not a time")
        self._now, self.power_kw, self.meter_wh, self.state_of_charge = (
            now,
            None if saved.get("power") is None else unpack(saved, "power", like),
            unpack(saved, "meter", like),
            unpack(saved, "charge", like),
        )

    def _draw_net_load_wh(self, interval: Interval) -> Floats:
        net_kw = self._load.at(interval) - (self._solar.at(interval) if self._solar else 0.0)
        noise = self._options.noise
        factors = self._draws.triangular("load", interval.number, 1 - noise, 1, 1 + noise)
        return np.rint(1000 * interval.hours * self._options.factor * net_kw * factors)

    def _run(self, interval: Interval, hours: float) -> None:
        energy_wh = self.net_load_wh(interval) * (hours / interval.hours)
        if self._battery:
            flowed_wh, self.state_of_charge = self._battery.run(
                self.state_of_charge, self.wanted_kw(interval) * (1000 * hours), hours
            )
            energy_wh += flowed_wh
        self.meter_wh = self.meter_wh + energy_wh

    def _regenerate(self, interval: Interval) -> None:
        homes = regenerating(self._draws, interval, self._options.regeneration_per_hour)
        if len(homes):
            draws = self._draws.take(homes)
            self.state_of_charge[homes] = draws.uniform("charge", interval.number + 1)


class SimulatedHome:
    """One modelled home, which knows its next net load."""

    def __init__(
        self, options: HomeOptions, context: DeviceContext, load_kw: Profile | None = None
    ) -> None:
        self._calendar, self._battery = context.calendar, context.battery
        draws = Draws.of(context.seed, [context.agent])
        self._homes = Homes(options, draws, context.calendar, context.battery, load_kw)

    def read(self, now: float) -> Reading:
        self._homes.advance(now)
        interval = self._calendar.interval(self._calendar.number_at(now))
        grid_kw = self.net_load_wh(interval) / (1000 * interval.hours)
        meter_wh = float(self._homes.meter_wh[0])
        if self._battery is None:
            return Reading(now, grid_kw, meter_wh=meter_wh)
        battery, charge = self._battery, float(self._homes.state_of_charge[0])
        least_kw = -battery.power_kw if charge > battery.reserve + 1e-9 else 0.0
        most_kw = battery.power_kw if charge < battery.ceiling - 1e-9 else 0.0
        battery_kw = min(max(float(self._homes.wanted_kw(interval)[0]), least_kw), most_kw)
        return Reading(now, grid_kw + battery_kw, battery_kw, charge, meter_wh)

    def command(self, now: float, power_kw: float) -> None:
        self._homes.advance(now)
        self._homes.power_kw = np.array([power_kw], dtype=np.float64)

    def release(self, now: float) -> None:
        self._homes.advance(now)
        self._homes.power_kw = None

    def close(self) -> None:
        """There is no connection to free."""

    def net_load_wh(self, interval: Interval) -> int:
        return int(self._homes.net_load_wh(interval)[0])

    def save(self) -> dict[str, Any]:
        return self._homes.save()

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._homes.restore(saved)


def create(choice: Choice, context: DeviceContext) -> Device:
    """Build the device from its options."""
    return SimulatedHome(choice.options(HomeOptions), context)
