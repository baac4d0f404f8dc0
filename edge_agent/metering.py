"""Turns samples of a running energy count into the energy of each interval."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from grid_model.calendar import Calendar


class Span(NamedTuple):
    """The energy of one whole interval."""

    interval: int
    energy_wh: int
    estimated: bool


class IntervalCounter:
    """Reads a count at each interval's end, between the samples on either side.

    The count is rounded, not its differences, so the intervals add up to the meter's own total.
    An interval is estimated if it was joined late, or if an end fell in a gap between samples
    that is longer than an interval.
    """

    def __init__(self, calendar: Calendar) -> None:
        self._calendar = calendar
        self._last: tuple[float, float] | None = None
        self._opening_wh = 0
        self._estimated = False

    def add(self, at: float, count_wh: float) -> list[Span]:
        """Take a sample, and return the intervals that it completes."""
        calendar = self._calendar
        if self._last is None:
            self._last, self._opening_wh = (at, count_wh), round(count_wh)
            self._estimated = (at - calendar.origin) % calendar.seconds > 0
            return []
        then, count_then = self._last
        if at <= then:
            return []
        self._last = at, count_wh
        gap = at - then > calendar.seconds
        spans = []
        for number in range(calendar.number_at(then), calendar.number_at(at)):
            end = calendar.origin + (number + 1) * calendar.seconds
            closing_wh = round(count_wh - (count_wh - count_then) * (at - end) / (at - then))
            if number >= 0:
                spans.append(Span(number, closing_wh - self._opening_wh, self._estimated or gap))
            self._opening_wh, self._estimated = closing_wh, gap and end < at
        return spans

    def save(self) -> dict[str, Any]:
        """What ``restore`` needs."""
        return {"last": self._last, "opening_wh": self._opening_wh, "estimated": self._estimated}

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Resume."""
        self._last = saved["last"] and (saved["last"][0], saved["last"][1])
        self._opening_wh, self._estimated = saved["opening_wh"], saved["estimated"]
