"""The ``mean-field`` strategy: Algorithm 1 of Feng and Liu.

Each agent holds a belief about the price in every slot, values its charge under those beliefs,
and bids the one quantity that is best if they come true.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import Field

from edge_agent.strategies import Strategy, StrategyContext
from edge_agent.strategies.batch import BatchContext, BatchOfOne, Curves, Situations
from edge_agent.strategies.moves import MAX_STEPS, Moves
from edge_agent.strategies.values import Values
from edge_agent.turnover import regenerating
from grid_model.arrays import Floats
from grid_model.belief import Beliefs, Learning
from grid_model.calendar import Interval
from grid_model.settings import Choice
from grid_model.signal import Signal


class Planning(Learning):
    """How an agent learns prices and values its charge."""

    discount_per_hour: float = Field(default=0.999, gt=0, lt=1)
    grid_points: int = Field(default=101, ge=2, le=MAX_STEPS + 1)
    """States of charge from reserve to ceiling. A slow battery or short interval gets more."""


class MeanFieldOptions(Planning):
    """The options of ``mean-field``."""

    backups: int = Field(default=6, ge=1)
    """Bellman backups an interval. More than the slots in a day are not made."""
    regeneration_per_hour: float = Field(default=0.0, ge=0, le=1)
    """The chance that the agent is replaced by a newcomer, with first beliefs."""


class MeanField:
    """Algorithm 1 for n agents."""

    def __init__(self, options: MeanFieldOptions, context: BatchContext) -> None:
        calendar, agents = context.calendar, len(context.draws)
        self._options, self._draws = options, context.draws
        self.moves = Moves(context.battery, context.site, calendar.hours, options.grid_points)
        self.bellman = context.bellman(self.moves, options.discount_per_hour**calendar.hours)
        self.beliefs = Beliefs(options, context.draws, calendar.slots_per_day)
        self.values = Values(self.bellman, self.beliefs, calendar.slots_per_day, agents)
        self._solved = False

    def decide(self, situations: Situations) -> Curves:
        self._revalue(situations)
        price = self.expected_price(situations.interval, situations.signal)
        room = self.moves.room(situations.state_of_charge, situations.net_load_wh)
        change = self.bellman.choose(self._slopes_after(situations), price, room)
        return Curves.fixed(self.moves.whole_wh(change))

    def observe(self, interval: Interval, signal: Signal | None, lmp: float) -> None:
        self.beliefs.observe(interval, signal, lmp)

    def prime(self, history: Sequence[tuple[Interval, float]]) -> None:
        if history and self.beliefs.blank:
            self.beliefs.forget()
        for interval, lmp in history:
            self.observe(interval, None, lmp)
            self._solved = False

    def expected_price(self, interval: Interval, signal: Signal | None) -> Floats:
        return self.beliefs.expected(interval.slot, signal).copy()

    def save(self) -> dict[str, Any]:
        return self.beliefs.save() | (self.values.save() if self._solved else {})

    def restore(self, saved: Mapping[str, Any]) -> None:
        self.beliefs.restore(saved)
        try:
            self.values.restore(saved)
        except ValueError:  # another battery or grid: the beliefs still hold
            self._solved = False
        else:
            self._solved = True

    def _revalue(self, situations: Situations) -> None:
        """Replace the agents that regenerate, and bring the value functions up to date."""
        interval, usual_wh = situations.interval, situations.usual_net_load_wh
        unsolved = regenerating(self._draws, interval, self._options.regeneration_per_hour)
        if len(unsolved):
            self.beliefs.start_afresh(unsolved, life=interval.number + 1)
        if not self._solved:
            unsolved, self._solved = np.arange(len(self._draws)), True
        self.values.solve(unsolved, usual_wh)
        self.values.refresh(interval.slot, self._options.backups, usual_wh)

    def _slopes_after(self, situations: Situations) -> Floats:
        """The slopes at the interval's end, allowing for the rest of an announced shock."""
        signal = self.beliefs.heeded(situations.signal)
        covered = signal.slots if signal else (situations.interval.slot,)
        slopes = self.values.after(covered[-1])
        for slot in reversed(covered[1:]):
            later, slopes = slopes, np.empty_like(slopes)
            surcharges = self.moves.surcharges(situations.usual_net_load_wh[slot])
            self.bellman.backup(later, self.beliefs.expected(slot, signal), surcharges, out=slopes)
        return slopes


def create_batch(choice: Choice, context: BatchContext) -> MeanField:
    """The strategy for a fleet."""
    return MeanField(choice.options(MeanFieldOptions), context)


def create(choice: Choice, context: StrategyContext) -> Strategy:
    """The strategy for one device."""
    return BatchOfOne(create_batch, choice, context)
