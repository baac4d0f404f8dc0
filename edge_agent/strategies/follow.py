"""The ``follow`` strategy: draw a move from the aggregator's policy.

The table is advice. The member draws its own move, and cuts it to what its battery and its site
allow. It also keeps its own beliefs, and decides as ``mean-field`` does whenever it has no table
that it can read. Its options are those of ``mean-field``.
"""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from edge_agent.strategies import Strategy, StrategyContext
from edge_agent.strategies.batch import BatchContext, BatchOfOne, Curves, Situations
from edge_agent.strategies.mean_field import MeanField, MeanFieldOptions
from grid_model.arrays import Floats, Ints
from grid_model.settings import Choice
from grid_protocol.codec import Refusal, validate
from grid_protocol.policy import PolicyTable

log = logging.getLogger(__name__)


class Follow(MeanField):
    """The execution phase of He and Liu's Algorithm 1, for n members."""

    def decide(self, situations: Situations) -> Curves:
        table = _read(situations.detail)
        if table is None:
            return super().decide(situations)
        self._solved = False  # the values go stale while the member follows
        return Curves.fixed(self.follow([table], situations))

    def follow(self, tables: Sequence[PolicyTable], situations: Situations) -> Ints:
        """Each battery's energy. With several tables, each serves an equal block of members."""
        charges = situations.state_of_charge
        chances = self._draws.uniform("move", situations.interval.number)
        blocks = (each.reshape(len(tables), -1) for each in (charges, chances))
        change = np.concatenate(list(map(_draw_changes, tables, *blocks)))
        room = self.moves.room(charges, situations.net_load_wh)
        return self.moves.whole_wh(np.clip(change, room.least, room.most))


def _read(detail: Mapping[str, Any] | None) -> PolicyTable | None:
    if not detail or "policy_version" not in detail:
        return None
    try:
        return validate(PolicyTable, dict(detail))
    except Refusal as refusal:
        log.warning("deciding alone, because the aggregator's policy is unusable: %s", refusal)
        return None


def _draw_changes(table: PolicyTable, state_of_charge: Floats, chances: Floats) -> Floats:
    """Each member's change in charge, from the row of its nearest level."""
    top = len(table.weights) - 1
    step = (table.highest - table.lowest) / top
    rows = np.rint(np.clip((state_of_charge - table.lowest) / step, 0, top)).astype(np.int64)
    cumulative = np.cumsum(table.weights, axis=1)[rows]
    moves = (cumulative <= chances[:, None] * cumulative[:, -1:]).sum(axis=1)
    changes: Floats = step * (moves - table.idle)
    return changes


def create_batch(choice: Choice, context: BatchContext) -> Follow:
    """The strategy for a fleet."""
    return Follow(choice.options(MeanFieldOptions), context)


def create(choice: Choice, context: StrategyContext) -> Strategy:
    """The strategy for one device."""
    return BatchOfOne(create_batch, choice, context)
