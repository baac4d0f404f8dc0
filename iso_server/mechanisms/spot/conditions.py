"""All that a spot market's agents do not control: other load, weather and shocks.

Each is a function of the seed and the interval alone, so it is the same after a restart and in
every arm of a study.
"""

import math
from itertools import takewhile

import numpy as np

from grid_model.arrays import Floats
from grid_model.calendar import Calendar, Interval
from grid_model.draws import Draws
from grid_model.errors import UserError
from grid_model.settings import suggest
from grid_model.signal import ShockKind, Signal
from iso_server.mechanisms import MechanismContext
from iso_server.mechanisms.spot.settings import Renewables, ShockSettings, SpotSettings
from iso_server.network import Network


class _Shock:
    """One recurring shock."""

    def __init__(self, settings: ShockSettings, name: str, context: MechanismContext) -> None:
        self.settings = settings
        self.base = settings.base and settings.base.load(context.calendar, "mw")
        self._calendar = context.calendar
        self._draws = Draws.of(context.seed, [name])

    def size(self, interval: Interval) -> float:
        """Its share of the base in an interval that starts within its hours, else 0."""
        settings = self.settings
        since_start = interval.slot * interval.hours - settings.start_hour
        if since_start % 24 >= settings.hours:
            return 0.0
        day = self._calendar.day_of(interval) - (since_start < 0)  # it may run past midnight
        arrives = self._draws.uniform("arrival", day)[0] < -math.expm1(-settings.per_day)
        if day not in settings.days and not arrives:
            return 0.0
        return float(self._draws.triangular("size", day, *settings.size)[0])


class _Weather:
    """The capacity factor of some generators."""

    def __init__(self, settings: Renewables, network: Network, context: MechanismContext) -> None:
        plants = network.generators
        self.places = [i for i, g in enumerate(plants) if settings.kind in (g.kind, g.name)]
        if not self.places:
            known = {g.kind or g.name for g in plants}
            raise UserError(
                f"renewables: no generator has the kind or name {settings.kind!r}; "
                f"{suggest(settings.kind, known)}"
            )
        self._factor = settings.factor.load(context.calendar, "factor")
        self._noise = settings.noise
        self._draws = Draws.of(context.seed, [plants[place].name for place in self.places])

    def factors(self, interval: Interval) -> Floats:
        noise = self._draws.triangular("weather", interval.number, *self._noise)
        return np.clip(self._factor.at(interval) * noise, 0.0, 1.0)


class Conditions:
    """The world of one spot market."""

    def __init__(self, settings: SpotSettings, network: Network, context: MechanismContext) -> None:
        self._calendar: Calendar = context.calendar
        self._variation = settings.daily_variation
        self._draws = Draws.of(context.seed, ["system load"])
        self._own_load_mw = network.load_mw
        self._load = settings.load and settings.load.load(context.calendar, "mw")
        total_mw, buses = self._own_load_mw.sum(), len(network.buses)
        self._shares = self._own_load_mw / total_mw if total_mw > 0 else np.full(buses, 1 / buses)
        self._generators = len(network.generators)
        self._weather = [_Weather(each, network, context) for each in settings.renewables]
        self._shocks = [
            _Shock(each, f"{each.kind} shock {place}", context)
            for place, each in enumerate(settings.shocks)
        ]

    def load_mw(self, interval: Interval) -> Floats:
        """The load that is not enrolled, by bus, with any shock."""
        load_mw = self._shares * self._load.at(interval) if self._load else self._own_load_mw
        if self._variation:
            day = self._calendar.day_of(interval)
            load_mw = load_mw * max(1 + self._variation * self._draws.normal("level", day)[0], 0.0)
        surge_mw = 0.0
        for shock in self._shocks:
            if size := shock.size(interval):
                base_mw = shock.base.at(interval) if shock.base else abs(load_mw.sum())
                surge_mw += size * base_mw * (1 if shock.settings.kind == "demand" else -1)
        total_mw: Floats = load_mw + surge_mw * self._shares
        return total_mw

    def availability(self, interval: Interval) -> Floats | None:
        """Each generator's capacity factor, unless all are 1."""
        if not self._weather:
            return None
        factors = np.ones(self._generators)
        for weather in self._weather:
            factors[weather.places] = weather.factors(interval)
        return factors

    def shock(self, interval: Interval) -> ShockKind | None:
        """The shock in an interval, announced or not."""
        return next((each.settings.kind for each in self._shocks if each.size(interval)), None)

    def signal(self, interval: Interval) -> Signal | None:
        """The warning that goes with an interval's gate."""
        calendar = self._calendar
        for shock in self._shocks:
            if shock.settings.announced and shock.size(interval):
                day = range(interval.number, interval.number + calendar.slots_per_day)
                covered = takewhile(shock.size, map(calendar.interval, day))
                return Signal(shock.settings.kind, tuple(each.slot for each in covered))
        return None
