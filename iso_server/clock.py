"""When gates open and close: the lockstep and realtime clocks.

``now`` is the runner's monotonic time. The gate for an interval opens when the one before starts.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime
from typing import Protocol
from zoneinfo import ZoneInfo

from grid_model.calendar import Calendar
from iso_server.mechanisms import Round
from iso_server.settings import MarketSettings

_LOCKSTEP_START = date(2025, 1, 6)  # a Monday, two months before any clock change
_REMINDER_SECONDS = 2.0


@dataclass(frozen=True, slots=True)
class Window:
    """How long a gate stays open, in monotonic time."""

    earliest: float
    """From then on, it closes as soon as every agent that is awaited has bid."""
    deadline: float
    reminder_seconds: float


class Clock(Protocol):
    """Paces a market."""

    @property
    def speed(self) -> float:
        """Market seconds to a real second; 0 if time waits for the market."""

    @property
    def started(self) -> bool:
        """Whether time is running, so that it is too late to wait for agents."""

    def start(self) -> float | None:
        """Let time run. Return what the constructor needs after a restart."""

    def market_time(self, next_interval: int, now: float) -> float:
        """The time to tell agents, when this interval is the next to be cleared."""

    def when(self, instant: float, now: float) -> float:
        """When a market instant comes."""

    def first_tradable(self, next_interval: int, now: float) -> int:
        """The first interval, from this one on, whose gate can still be opened."""

    def window(self, round: Round, now: float) -> Window:
        """The times of a gate that opens now."""


class Lockstep:
    """Time moves one interval each time that the market clears."""

    speed = 0.0

    def __init__(self, settings: MarketSettings, calendar: Calendar, started: bool) -> None:
        self._settings = settings
        self._calendar = calendar
        self.started = started

    def start(self) -> float | None:
        self.started = True
        return None

    def market_time(self, next_interval: int, now: float) -> float:
        return self._calendar.origin + (next_interval - 1.0) * self._calendar.seconds

    def when(self, instant: float, now: float) -> float:
        return now

    def first_tradable(self, next_interval: int, now: float) -> int:
        return next_interval

    def window(self, round: Round, now: float) -> Window:
        pace = 0.0 if round.number else self._settings.pace_seconds
        return _prompt_window(self._settings, now, pace)


class Realtime:
    """Time follows the wall clock, at a speed, whether or not the operator is running."""

    def __init__(
        self,
        settings: MarketSettings,
        calendar: Calendar,
        wall: Callable[[], float],
        wall_origin: float | None,
    ) -> None:
        self._settings = settings
        self._calendar = calendar
        self._wall = wall
        self.speed = settings.speed
        # The wall-clock instant at which interval 0 starts.
        self._wall_origin = calendar.origin if follows_wall_clock(settings) else wall_origin

    @property
    def started(self) -> bool:
        return self._wall_origin is not None

    def start(self) -> float | None:
        if self._wall_origin is None:
            self._wall_origin = self._wall() + self._calendar.seconds / self.speed
        return self._wall_origin

    def market_time(self, next_interval: int, now: float) -> float:
        if self._wall_origin is None:
            return float(self._calendar.origin - self._calendar.seconds)
        return self._calendar.origin + (self._wall() - self._wall_origin) * self.speed

    def when(self, instant: float, now: float) -> float:
        return now + (instant - self.market_time(0, now)) / self.speed

    def first_tradable(self, next_interval: int, now: float) -> int:
        position = (self.market_time(0, now) - self._calendar.origin) / self._calendar.seconds
        return max(next_interval, math.floor(position - self._settings.gate_closure) + 2)

    def window(self, round: Round, now: float) -> Window:
        if round.number:
            return _prompt_window(self._settings, now, 0.0)
        closed_for = (1 - self._settings.gate_closure) * self._calendar.seconds
        deadline = self.when(round.interval.start - closed_for, now)
        return Window(deadline, deadline, max((deadline - now) / 4, 0.01))


def _prompt_window(settings: MarketSettings, now: float, pace: float) -> Window:
    reminder_seconds = min(_REMINDER_SECONDS, settings.gate_seconds / 4)
    return Window(now + pace, now + pace + settings.gate_seconds, reminder_seconds)


def follows_wall_clock(settings: MarketSettings) -> bool:
    """Whether market time is simply the time of day."""
    return settings.clock == "realtime" and settings.speed == 1 and settings.start is None


def new_calendar(settings: MarketSettings, wall_now: float) -> Calendar:
    """The calendar of a run that is set up now."""
    minutes, zone = settings.interval_minutes, settings.timezone
    if settings.clock == "lockstep" or settings.start is not None:
        return Calendar.starting(settings.start or _LOCKSTEP_START, minutes, zone)
    today = Calendar.starting(
        datetime.fromtimestamp(wall_now, ZoneInfo(zone)).date(), minutes, zone
    )
    position = (wall_now - today.origin) / today.seconds
    first = math.floor(position - settings.gate_closure / 2) + 2  # at least half a gate is left
    return Calendar(today.interval(first).start, minutes, zone)
