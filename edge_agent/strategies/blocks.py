"""Turns the value of charge along several price paths into a bid curve.

The moves open to a battery are cut into *blocks*, from the fullest charge to the deepest
discharge. Each is offered at the price where its cost meets its value, and is one point of the
curve. Arrays are by agent, then path, then block.
"""

import numpy as np

from edge_agent.strategies.batch import Curves
from edge_agent.strategies.moves import Moves, Room
from grid_model.arrays import Floats, Ints
from grid_model.curve import MAX_POINTS, TICKS_PER_UNIT

_NUDGE = 1e-7
_FURTHEST_PER_MWH = 1e6


def offer_blocks(
    moves: Moves, room: Room, prices: Floats, chances: Floats, worth: Floats
) -> Curves:
    """The curves that follow from some rising prices for the coming interval.

    For each of those prices, ``chances`` says how likely it is, and ``worth`` holds the slopes of
    value at the interval's end if it comes.
    """
    middles, changes = _cut(moves, room)
    position = (room.state_of_charge[:, None] + middles - moves.battery.reserve) / moves.step
    steps = position.clip(0, moves.steps - 1).astype(np.intp)
    at_zero, per_price = _marginal_cost(moves, room, middles)
    value = np.take_along_axis(worth, steps[:, None], axis=2)
    break_even = (value - at_zero[:, None]) / per_price[:, None]
    return Curves(_rising_ticks(_threshold(prices, chances, break_even)), moves.whole_wh(changes))


def _cut(moves: Moves, room: Room) -> tuple[Floats, Floats]:
    """Each block's middle, and the change offered with it.

    Cost bends at rest and, under an import fee, where the meter stands at zero. The curve has a
    point on either side of each bend, so that it can stay there over a range of prices.
    """
    bends = [np.zeros_like(room.most)]
    if moves.fee_per_mwh:
        to_zero = moves.change(-room.net_load_wh).clip(room.least, room.most)
        bends = [np.maximum(to_zero, 0.0), np.minimum(to_zero, 0.0)]
    edges = np.column_stack((room.most, *bends, room.least))[:, :, None]
    start, width = edges[:, :-1], edges[:, 1:] - edges[:, :-1]
    order = np.arange(MAX_POINTS // (len(bends) + 1))
    middles = start + width * ((order + 0.5) / len(order))
    changes = start + width * (order / order[-1])
    return middles.reshape(len(edges), -1), changes.reshape(len(edges), -1)


def _marginal_cost(moves: Moves, room: Room, changes: Floats) -> tuple[Floats, Floats]:
    """The cost of a little more charge at a price of zero, and its rise with the price."""
    around = changes + np.array([-_NUDGE, _NUDGE])[:, None, None]
    prices = np.array([0.0, 1.0])[:, None, None, None]
    costs = moves.cost(around, prices, room.net_load_wh[:, None])
    at_zero, at_one = (costs[:, 1] - costs[:, 0]) / (2 * _NUDGE)
    return at_zero, at_one - at_zero


def _threshold(prices: Floats, chances: Floats, break_even: Floats) -> Floats:
    """For each block, the price below which to take it.

    That is where the price meets the break-even price of its own path. The margin between them is
    straight from path to path, and beyond the outer paths the break-even price stays put. If they
    meet more than once, a monotone curve must pick one: that with the greatest expected gain.
    """
    margin = break_even - prices[:, :, None]
    gain = np.cumsum(margin * chances[:, None], axis=1)
    taken = np.where(gain.max(axis=1) > 0, gain.argmax(axis=1) + 1, 0)
    below, above = np.maximum(taken - 1, 0), np.minimum(taken, len(chances) - 1)
    agent, block = np.arange(len(prices))[:, None], np.arange(margin.shape[2])
    lead, lag = margin[agent, below, block], margin[agent, above, block]
    low, high = prices[agent, below], prices[agent, above]
    between = (high - low) * lead / np.maximum(lead - lag, _NUDGE)
    threshold: Floats = low + np.where(below == above, lead, between)
    return threshold


def _rising_ticks(prices: Floats) -> Ints:
    """Prices as whole ticks, each raised as far as is needed to pass the one before."""
    ticks = np.rint(prices.clip(-_FURTHEST_PER_MWH, _FURTHEST_PER_MWH) * TICKS_PER_UNIT)
    order = np.arange(prices.shape[1])
    return np.maximum.accumulate(ticks.astype(np.int64) - order, axis=1) + order
