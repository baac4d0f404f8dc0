"""Recorded prices and a recorded home, interval by interval."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import get_args
from zoneinfo import ZoneInfo

import numpy as np

from grid_model.arrays import Flags, Floats
from grid_model.calendar import Calendar, Interval, IntervalMinutes, iso_utc
from grid_model.errors import UserError
from grid_model.profile import Profile
from grid_model.series.series import Series

MINUTES: tuple[int, ...] = get_args(IntervalMinutes)
_YEAR = 365 * 86_400
_MOST_PER_MWH = 1e7  # that a price message carries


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
        _check(prices)
        count = math.ceil((prices.ends[-1] - calendar.origin) / calendar.seconds)
        starts = range(
            calendar.origin, calendar.origin + count * calendar.seconds, calendar.seconds
        )
        means = [prices.mean_over(start, start + calendar.seconds) for start in starts]
        home_kw = [net_load_kw.at(calendar.interval(n)) if net_load_kw else 0 for n in range(count)]
        if np.isnan(means).all():
            raise UserError(f"the prices cover no whole interval of {calendar.minutes} minutes")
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


def _check(prices: Series) -> None:
    """Refuse what is more likely a slip in the file than history."""
    span = prices.ends[-1] - prices.starts[0]
    if prices.starts[0] < _YEAR or span > _YEAR + 10 * (prices.ends - prices.starts).sum():
        first, last = iso_utc(prices.starts[0]), iso_utc(prices.starts[-1])
        raise UserError(f"the prices lie thinly from {first} to {last}; look for a wrong date")
    if abs(prices.values[worst := np.abs(prices.values).argmax()]) > _MOST_PER_MWH:
        raise UserError(
            f"the price at {iso_utc(prices.starts[worst])} is {prices.values[worst]:g} per MWh, "
            f"past the limit of {_MOST_PER_MWH:g}; check it and the unit"
        )


def calendar_for(prices: Series, minutes: int | None) -> Calendar:
    """Start with the prices. Unless told, trade at their step or the next longer one there is."""
    minutes = minutes or next((m for m in MINUTES if 60 * m >= prices.step), MINUTES[-1])
    first = datetime.fromtimestamp(prices.starts[0], ZoneInfo(prices.timezone))
    day = Calendar.starting(first.date(), minutes, prices.timezone)
    if prices.step == day.seconds:  # even if they do not start on the hour
        return Calendar(int(prices.starts[0]), minutes, prices.timezone)
    return Calendar(day.interval(day.number_at(prices.starts[0])).start, minutes, prices.timezone)
