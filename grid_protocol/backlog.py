"""Meter readings on their way to the operator."""

import logging
from collections.abc import Iterable
from itertools import islice
from typing import Any

from grid_protocol.messages import MAX_READINGS, MeterReading

log = logging.getLogger(__name__)

MAX_BACKLOG = 35_136
"""A year of quarter-hours."""


class Backlog:
    """Keeps each reading, oldest first, until the operator confirms that it has stored it."""

    def __init__(self, saved: Iterable[dict[str, Any]] = ()) -> None:
        readings = (MeterReading.model_validate(fields) for fields in saved)
        self._readings = {reading.interval: reading for reading in readings}

    def __len__(self) -> int:
        return len(self._readings)

    def add(self, reading: MeterReading) -> None:
        """Keep a reading."""
        self._readings.setdefault(reading.interval, reading)
        if len(self._readings) > MAX_BACKLOG:
            oldest = self._readings.pop(next(iter(self._readings)))
            log.error("backlog full: dropped the reading of interval %d", oldest.interval)

    def confirm(self, intervals: Iterable[int]) -> int:
        """Forget these readings, and return how many of them were still kept."""
        return sum(self._readings.pop(number, None) is not None for number in intervals)

    def forget_from(self, interval: int) -> None:
        """Forget the readings of intervals that the market will never trade."""
        self.confirm([number for number in self._readings if number >= interval])

    def batch(self) -> tuple[MeterReading, ...]:
        """The oldest readings, as many as one message holds."""
        return tuple(islice(self._readings.values(), MAX_READINGS))

    def save(self) -> list[dict[str, Any]]:
        """What the constructor needs to resume."""
        return [reading.model_dump(exclude_defaults=True) for reading in self._readings.values()]
