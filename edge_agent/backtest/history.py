"""Recorded prices and a recorded home, interval by interval."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import get_args
from zoneinfo import ZoneInfo

import numpy as np

from grid_model.arrays import Flags, Floats
from grid_model.calendar import Calendar, Interval, IntervalMinutes
from grid_model.profile import Profile
from grid_model.series.series import Series

MINUTES: tuple[int, ...] = get_args(IntervalMinutes)


@dataclass(frozen=True, slots=True)
class History:
    """What happened in each interval from number 0. It is the ``Profile`` of its net load."""

    calendar: Calendar
    prices: Floats
    """Per MWh. NaN in a gap, where the battery rests and nothing is billed."""
    net_load_wh: Floats

    @classmethod
    def of(cls, prices: Series, calendar: Calendar, net_load_kw: Profile | None) -> "History":
        """Resample prices to a calendar, and lay a home beside them."""
        count = math.ceil((prices.ends[-1] - calendar.origin) / calendar.seconds)
        starts = range(
            calendar.origin, calendar.origin + count * calendar.seconds, calendar.seconds
        )
        means = [prices.mean_over(start, start + calendar.seconds) for start in starts]
        home_kw = [net_load_kw.at(calendar.interval(n)) if net_load_kw else 0 for n in range(count)]
        return cls(calendar, np.array(means), np.rint(np.multiply(home_kw, 1000 * calendar.hours)))

    @property
    def priced(self) -> Flags:
        return ~np.isnan(self.prices)

    @property
    def mean(self) -> float:
        return float(self.net_load_wh.mean()) / (1000 * self.calendar.hours)

    def at(self, interval: Interval) -> float:
        """Net load in kW. The last reading is taken as the interval after the end begins."""
        number = min(interval.number, len(self.prices) - 1)
        return float(self.net_load_wh[number]) / (1000 * interval.hours)


def calendar_for(prices: Series, minutes: int | None) -> Calendar:
    """Start with the prices. Unless told, trade at their step or the next longer one there is."""
    minutes = minutes or next((m for m in MINUTES if 60 * m >= prices.step), MINUTES[-1])
    first = datetime.fromtimestamp(prices.starts[0], ZoneInfo(prices.timezone))
    day = Calendar.starting(first.date(), minutes, prices.timezone)
    if prices.step == day.seconds:  # even if they do not start on the hour
        return Calendar(int(prices.starts[0]), minutes, prices.timezone)
    return Calendar(day.interval(day.number_at(prices.starts[0])).start, minutes, prices.timezone)
