"""The ``curve`` strategy: bid what is best at each price, allowing for what that price implies.

A price above the belief may be a spike to sell into, or the start of a dear week. So the agent
supposes several prices for the coming interval. For each it moves its later beliefs by as much as
such a surprise tends to last, and values its charge along that path.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import Field

from edge_agent.strategies import Strategy, StrategyContext
from edge_agent.strategies.batch import BatchContext, BatchOfOne, Curves, Situations
from edge_agent.strategies.blocks import offer_blocks
from edge_agent.strategies.lookahead import Lookahead
from edge_agent.strategies.mean_field import Planning
from edge_agent.strategies.moves import Moves
from edge_agent.strategies.persistence import Persistence
from grid_model.arrays import Floats
from grid_model.belief import Beliefs
from grid_model.calendar import Interval
from grid_model.settings import Choice
from grid_model.signal import Signal

_MISSES = np.array([-30.0, -8.0, -2.0, 0.0, 2.0, 8.0, 30.0])
"""The supposed prices, in typical misses from the likeliest one."""
_CHANCES = np.array([0.003, 0.02, 0.227, 0.5, 0.227, 0.02, 0.003])


class CurveOptions(Planning):
    """The options of ``curve``."""

    # The level is followed apart from the beliefs, so they can afford to move more slowly.
    learning_rate: float = Field(default=0.35, gt=0, le=1)
    step_floor: float = Field(default=0.07, ge=0, le=1)
    caution: float = Field(default=0.7, ge=0, le=1)
    """The share of a surprise that is taken to last all day, however soon the rest fades.

    A bet on the price coming back loses most on just the days that pay most.
    """


class CurveStrategy:
    """Price-responsive bids for n agents."""

    def __init__(self, options: CurveOptions, context: BatchContext) -> None:
        calendar, self._caution = context.calendar, options.caution
        self._moves = Moves(context.battery, context.site, calendar.hours, options.grid_points)
        self._lookahead = Lookahead(context, self._moves, options.discount_per_hour)
        self._beliefs = Beliefs(options, context.draws, calendar.slots_per_day)
        self._persistence = Persistence(calendar, len(context.draws))

    def decide(self, situations: Situations) -> Curves:
        if self._beliefs.blank:  # no price is cheap or dear yet
            return Curves.fixed(np.zeros(len(situations.state_of_charge), dtype=np.int64))
        slot, persistence = situations.interval.slot, self._persistence
        beliefs = self._beliefs.day_from(slot, situations.signal).T
        surprises = (
            persistence.next_surprise()[:, None] + persistence.typical_miss()[:, None] * _MISSES
        )
        lasting = self._caution + (1 - self._caution) * persistence.lasting()
        paths = beliefs[:, None, 1:] + surprises[:, :, None] * lasting[:, None]
        usual_wh = np.roll(situations.usual_net_load_wh, -slot, axis=0)[1:].T
        return offer_blocks(
            self._moves,
            self._moves.room(situations.state_of_charge, situations.net_load_wh),
            beliefs[:, :1] + surprises,
            _CHANCES,
            self._lookahead.worth(paths, usual_wh),
        )

    def observe(self, interval: Interval, signal: Signal | None, lmp: float) -> None:
        if not self._beliefs.blank:
            self._persistence.learn(lmp - self._beliefs.expected(interval.slot, signal))
        self._beliefs.observe(interval, signal, lmp)

    def prime(self, history: Sequence[tuple[Interval, float]]) -> None:
        if history and self._beliefs.blank:
            self._beliefs.forget()
        for interval, lmp in history:
            self.observe(interval, None, lmp)

    def expected_price(self, interval: Interval, signal: Signal | None) -> Floats:
        return self._beliefs.expected(interval.slot, signal) + self._persistence.next_surprise()

    def save(self) -> dict[str, Any]:
        return self._beliefs.save() | self._persistence.save()

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._beliefs.restore(saved)
        self._persistence.restore(saved)


def create_batch(choice: Choice, context: BatchContext) -> CurveStrategy:
    """The strategy for a fleet."""
    return CurveStrategy(choice.options(CurveOptions), context)


def create(choice: Choice, context: StrategyContext) -> Strategy:
    """The strategy for one device."""
    return BatchOfOne(create_batch, choice, context)
