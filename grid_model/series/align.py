"""Lay a series on a market's calendar, by date and clock time.

An interval takes the file's value for the same date and clock time. Where the file has none, a
whole day of the file stands in: the same date in the nearest other year; failing that, the next
whole day for a gap, and the whole days in turn for dates beyond the file.
"""

import logging
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from grid_model.calendar import Calendar, Interval
from grid_model.errors import UserError
from grid_model.series.series import Series

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Borrowed:
    """How many intervals came from another day than their own."""

    other_year: int = 0
    other_day: int = 0


@dataclass(slots=True)
class Aligned:
    """A series as a profile: a value for every interval, however far from the file's dates."""

    series: Series
    calendar: Calendar
    source: object
    borrowed: Borrowed = field(default_factory=Borrowed)
    _whole_days: list[date] = field(default_factory=list)
    _by_date: dict[tuple[int, int], list[date]] = field(default_factory=lambda: defaultdict(list))
    _latest: tuple[int, float] | None = None

    def __post_init__(self) -> None:
        series, zone = self.series, ZoneInfo(self.series.timezone)
        breaks = np.flatnonzero(series.starts[1:] > series.ends[:-1])
        for start, end in zip(
            series.starts[np.append(0, breaks + 1)], series.ends[np.append(breaks, -1)], strict=True
        ):
            first = datetime.fromtimestamp(start - 1, zone).toordinal() + 1
            last = datetime.fromtimestamp(end, zone).toordinal()
            self._whole_days += map(date.fromordinal, range(first, last))
        for day in self._whole_days:
            self._by_date[day.month, day.day].append(day)

    def endless(self) -> "Aligned":
        """Make sure now that every date will have a value, rather than in the midst of a run."""
        if not self._whole_days:
            raise UserError(
                f"{self.source}: it has no whole day to stand in for the times that it lacks; "
                "if its gaps mean zero, as for solar at night, set its gaps option to zero"
            )
        return self

    @property
    def mean(self) -> float:
        return self.series.mean

    def at(self, interval: Interval) -> float:
        """The mean over an interval."""
        if self._latest is None or self._latest[0] != interval.start:
            self._latest = interval.start, self._find(interval)
        return self._latest[1]

    def _find(self, interval: Interval) -> float:
        clock = self.calendar.local(interval.start).replace(tzinfo=ZoneInfo(self.series.timezone))
        value = self._mean_from(clock.timestamp())
        if not np.isnan(value):
            return value
        first = self.borrowed == Borrowed()
        day = self._stand_in(clock.date())
        if first:
            message = "%s has no value for %s; other days stand in, starting with %s"
            log.info(message, self.source, f"{clock:%Y-%m-%d %H:%M}", day)
        start = datetime.combine(day, clock.timetz()).timestamp()
        day_end = datetime.combine(day + timedelta(days=1), datetime.min.time(), clock.tzinfo)
        return self._mean_from(min(start, day_end.timestamp() - self.calendar.seconds))

    def _mean_from(self, start: float) -> float:
        return self.series.mean_over(start, start + self.calendar.seconds)

    def _stand_in(self, day: date) -> date:
        whole = self.endless()._whole_days
        same = self._by_date.get((day.month, day.day))
        if same is None and (day.month, day.day) == (2, 29):
            same = self._by_date.get((2, 28))
        if same:
            self.borrowed.other_year += 1
            return min(same, key=lambda other: abs(other - day))
        self.borrowed.other_day += 1
        if whole[0] < day < whole[-1]:
            return next(other for other in whole if other > day)
        return whole[(day - whole[0]).days % len(whole)]
