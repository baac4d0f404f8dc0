"""How long a surprise in the price lasts, learned from the prices seen.

A *surprise* is a price less the belief about it. For each number of intervals ahead, up to a day,
a least-squares fit gives the share of a surprise that is still there. Old evidence fades.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from grid_model.arrays import Floats
from grid_model.calendar import Calendar
from grid_model.packing import pack, unpack

_SPIKE = 4.0
"""A surprise counts up to this many typical ones, so that one spike cannot decide the fit."""
_LEAST_SIZE_PER_MWH = 0.1
_SIZE_MEMORY_HOURS = 72.0
_FIT_MEMORY_HOURS = 30 * 24.0
_PRIOR_PER_HOUR = 0.95
"""The share of a surprise that is taken to outlast an hour, until prices show otherwise."""
_PRIOR_HOURS = 24.0
"""The evidence that this guess is worth."""


class Persistence:
    """The fits of n agents. Each array is by agent, then by intervals apart."""

    def __init__(self, calendar: Calendar, agents: int) -> None:
        self._hours, lags = calendar.hours, calendar.slots_per_day - 1
        self._prior = _PRIOR_PER_HOUR ** (calendar.hours * np.arange(1, lags + 1))
        self._recent = np.zeros((2, agents, lags))
        """The latest surprises, newest first; and the same times their weight in the fit."""
        self._sums = np.zeros((2, agents, lags))
        """Fading, weighted sums of each surprise times itself, and times a later one."""
        self._sizes = np.zeros((3, agents))
        """A fading count; and fading sums of the sizes of surprises and of misses."""

    def lasting(self) -> Floats:
        """The share of a surprise that remains after one interval, after two, and so on."""
        squares, products = self._sums
        fit = (products + _PRIOR_HOURS * self._prior) / (squares + _PRIOR_HOURS)
        shares: Floats = fit.clip(0, 1)
        return shares

    def next_surprise(self) -> Floats:
        """What is likely to remain of the latest surprise in the coming interval."""
        remains: Floats = self.lasting()[:, 0] * self._recent[0, :, 0]
        return remains

    def typical_miss(self) -> Floats:
        """How far ``next_surprise`` is usually out."""
        return self._mean(self._sizes[2])

    def learn(self, surprise: Floats) -> None:
        """Take the surprise of the next interval."""
        sizes = np.abs([np.ones_like(surprise), surprise, surprise - self.next_surprise()])
        self._sizes = (1 - self._hours / _SIZE_MEMORY_HOURS) * self._sizes + sizes
        typical = self._mean(self._sizes[1])
        counted = surprise.clip(-_SPIKE * typical, _SPIKE * typical)
        earlier, weighted = self._recent
        self._sums *= 1 - self._hours / _FIT_MEMORY_HOURS
        self._sums[0] += weighted * earlier
        self._sums[1] += weighted * counted[:, None]
        # Weighing by the typical size keeps one wild week from drowning the calm ones.
        latest = np.array([counted, counted * self._hours / typical**2])
        self._recent = np.concatenate((latest[:, :, None], self._recent[:, :, :-1]), axis=2)

    def save(self) -> dict[str, Any]:
        """The state, as MessagePack can hold it."""
        return {"recent": pack(self._recent), "sums": pack(self._sums), "sizes": pack(self._sizes)}

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Resume, or raise ``ValueError`` and change nothing."""
        self._recent, self._sums, self._sizes = (
            unpack(saved, "recent", self._recent),
            unpack(saved, "sums", self._sums),
            unpack(saved, "sizes", self._sizes),
        )

    def _mean(self, total: Floats) -> Floats:
        mean: Floats = np.maximum(total / np.maximum(self._sizes[0], 1), _LEAST_SIZE_PER_MWH)
        return mean
