"""Strategies written for n homes at once. A device is a batch of one, a fleet a batch of many.

Row i of every array belongs to home i. A home's decisions must not depend on which others share
its batch, so that one copy of the logic serves both.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from edge_agent.strategies import Situation, StrategyContext
from edge_agent.strategies.bellman import Bellman
from grid_model.arrays import Floats, Ints
from grid_model.battery import Battery, Site
from grid_model.calendar import Calendar, Interval
from grid_model.curve import TICKS_PER_UNIT, BidCurve
from grid_model.draws import Draws
from grid_model.registry import Registry
from grid_model.settings import Choice
from grid_model.signal import Signal


@dataclass(frozen=True, slots=True)
class BatchContext:
    """What a batch strategy is built for: one home for each stream of draws."""

    draws: Draws
    calendar: Calendar
    battery: Battery
    site: Site
    bellman: type[Bellman] = Bellman


@dataclass(frozen=True, slots=True)
class Situations:
    """A ``Situation`` for each home."""

    interval: Interval
    signal: Signal | None
    state_of_charge: Floats
    net_load_wh: Floats
    usual_net_load_wh: Floats
    """By slot, then by home."""
    detail: Mapping[str, Any] | None = None


@dataclass(frozen=True, slots=True)
class Curves:
    """A ``BidCurve`` in each row, all with the same number of points."""

    ticks: Ints
    energy_wh: Ints

    @classmethod
    def fixed(cls, energy_wh: Ints) -> "Curves":
        """A quantity for each home, at any price."""
        return cls(np.zeros((len(energy_wh), 1), dtype=np.int64), energy_wh[:, None])

    def row(self, home: int) -> BidCurve:
        """One home's curve."""
        return BidCurve(tuple(self.ticks[home].tolist()), tuple(self.energy_wh[home].tolist()))

    def award_wh(self, price: Floats | float) -> Ints:
        """``BidCurve.award_wh`` for every row, at one price or at each home's own."""
        points = self.ticks.shape[1]
        if points == 1:
            return self.energy_wh[:, 0]
        rows, tick = np.arange(len(self.ticks)), np.multiply(price, TICKS_PER_UNIT)
        right = (self.ticks <= tick.reshape(-1, 1)).sum(axis=1).clip(1, points - 1)
        low, high = self.ticks[rows, right - 1], self.ticks[rows, right]
        first, second = self.energy_wh[rows, right - 1], self.energy_wh[rows, right]
        share = ((tick - low) / (high - low)).clip(0, 1)
        award_wh: Ints = np.floor(first + share * (second - first) + 0.5).astype(np.int64)
        return award_wh


class BatchStrategy(Protocol):
    """A ``Strategy`` for n homes at one bus."""

    def decide(self, situations: Situations) -> Curves: ...

    def observe(self, interval: Interval, signal: Signal | None, lmp: float) -> None: ...

    def prime(self, history: Sequence[tuple[Interval, float]]) -> None: ...

    def expected_price(self, interval: Interval, signal: Signal | None) -> Floats: ...

    def save(self) -> dict[str, Any]: ...

    def restore(self, saved: Mapping[str, Any]) -> None: ...


BatchFactory = Callable[[Choice, BatchContext], BatchStrategy]

BATCH_STRATEGIES = Registry[BatchFactory](
    "fleet strategy",
    "gridflock.batch_strategies",
    {
        "mean-field": "edge_agent.strategies.mean_field:create_batch",
        "curve": "edge_agent.strategies.curve:create_batch",
        "follow": "edge_agent.strategies.follow:create_batch",
    },
)


class BatchOfOne:
    """The ``Strategy`` of one device, made from a batch strategy."""

    def __init__(self, factory: BatchFactory, choice: Choice, context: StrategyContext) -> None:
        draws = Draws.of(context.seed, [context.agent])
        self._batch = factory(
            choice, BatchContext(draws, context.calendar, context.battery, context.site)
        )

    def decide(self, situation: Situation) -> BidCurve:
        situations = Situations(
            situation.interval,
            situation.signal,
            np.array([situation.state_of_charge], dtype=np.float64),
            np.array([situation.net_load_wh], dtype=np.float64),
            situation.usual_net_load_wh[:, None],
            situation.detail,
        )
        return self._batch.decide(situations).row(0)

    def observe(self, interval: Interval, signal: Signal | None, lmp: float) -> None:
        self._batch.observe(interval, signal, lmp)

    def prime(self, history: Sequence[tuple[Interval, float]]) -> None:
        self._batch.prime(history)

    def expected_price(self, interval: Interval, signal: Signal | None) -> float:
        return float(self._batch.expected_price(interval, signal)[0])

    def save(self) -> dict[str, Any]:
        return self._batch.save()

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._batch.restore(saved)
