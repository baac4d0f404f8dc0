"""Market time: numbered intervals in UTC, and their slots in the local day.

Instants are seconds since the Unix epoch. Intervals follow each other without a break, so a local
day that has 23 or 25 hours skips or repeats a slot, and nothing else changes.
"""

import math
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator

IntervalMinutes = Literal[5, 15, 30, 60, 120]


def check_timezone(name: str) -> str:
    """Return an IANA zone name, or raise ``ValueError`` if there is no such zone."""
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f"unknown time zone {name!r}; use an IANA name such as 'Europe/Berlin'"
        ) from None
    return name


Timezone = Annotated[str, AfterValidator(check_timezone)]


@dataclass(frozen=True, slots=True)
class Interval:
    """One delivery period."""

    number: int
    start: int
    minutes: int
    slot: int

    @property
    def end(self) -> int:
        return self.start + 60 * self.minutes

    @property
    def hours(self) -> float:
        return self.minutes / 60


@dataclass(frozen=True, slots=True)
class Calendar:
    """Numbers the intervals from ``origin``, the start of interval 0."""

    origin: int
    minutes: int = 60
    timezone: str = "UTC"

    @classmethod
    def starting(cls, day: date, minutes: int = 60, timezone: str = "UTC") -> "Calendar":
        """The calendar whose interval 0 starts at that day's local midnight."""
        midnight = datetime.combine(day, time(), ZoneInfo(timezone))
        return cls(int(midnight.timestamp()), minutes, timezone)

    @property
    def seconds(self) -> int:
        return 60 * self.minutes

    @property
    def hours(self) -> float:
        return self.minutes / 60

    @property
    def slots_per_day(self) -> int:
        return 24 * 60 // self.minutes

    def interval(self, number: int) -> Interval:
        """The interval with that number."""
        start = self.origin + number * self.seconds
        clock = self.local(start)
        return Interval(
            number, start, self.minutes, (60 * clock.hour + clock.minute) // self.minutes
        )

    def number_at(self, instant: float) -> int:
        """The number of the interval that holds an instant."""
        return math.floor((instant - self.origin) / self.seconds)

    def day_of(self, interval: Interval) -> int:
        """Local days from the first interval's day to this one's."""
        return (self.local(interval.start).date() - self.local(self.origin).date()).days

    def intervals_in(self, days: int) -> int:
        """How many intervals start within the first ``days`` local days."""
        last = date.fromordinal(self.local(self.origin).date().toordinal() + days)
        end = Calendar.starting(last, self.minutes, self.timezone).origin
        return math.ceil((end - self.origin) / self.seconds)

    def local(self, instant: float) -> datetime:
        """An instant on the market's wall clock."""
        return datetime.fromtimestamp(instant, ZoneInfo(self.timezone))


def iso_utc(instant: float) -> str:
    """An instant as ISO 8601 text, in UTC."""
    return datetime.fromtimestamp(instant, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
