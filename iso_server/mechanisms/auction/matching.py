"""Who trades how much: Manvi, Chandlekar and Subramanian's Definition 1, for all slots at once.

Dearer bids and cheaper asks go first, for as long as the bid is at least the ask. At most one
price on one side of a slot is filled in part, and the tie rule divides it.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from grid_model.arrays import Ints
from grid_model.orders import MARKET, Orders

TieRule = Literal["equal", "size"]


@dataclass(frozen=True, slots=True, eq=False)
class Match:
    """The quantities of one round."""

    filled_wh: Ints
    """For each order as given, with its sign."""
    cleared: Orders
    """Summed by slot, price and side, and in that order."""
    uncleared: Orders
    volume_wh: Ints
    """For each slot."""


def match(orders: Orders, traders: Ints, slots: int, ties: TieRule = "equal") -> Match:
    """Match orders, each with its trader's number. The order of the rows changes nothing."""
    key = (orders.ahead * 4 * MARKET + orders.ticks + MARKET) * 2 + (orders.energy_wh > 0)
    rows = np.argsort(key)
    energy_wh = orders.energy_wh[rows]
    starts = np.flatnonzero(np.diff(key[rows], prepend=-1))
    counts = np.diff(starts, append=len(rows))
    first = rows[starts]
    levels = Orders(orders.ahead[first], orders.ticks[first], np.add.reduceat(energy_wh, starts))

    taken_wh, volume_wh = _cross(levels, slots)
    left_wh = levels.energy_wh - taken_wh
    filled_wh = np.empty_like(energy_wh)
    filled_wh[rows] = np.where(np.repeat(left_wh == 0, counts), energy_wh, taken_wh.repeat(counts))
    for level in np.flatnonzero((taken_wh != 0) & (left_wh != 0) & (counts > 1)):
        tied = rows[starts[level] : starts[level] + counts[level]]
        shares = _divide(abs(taken_wh[level]), abs(orders.energy_wh[tied]), traders[tied], ties)
        filled_wh[tied] = np.sign(taken_wh[level]) * shares
    return Match(
        filled_wh,
        Orders(levels.ahead, levels.ticks, taken_wh)[taken_wh != 0],
        Orders(levels.ahead, levels.ticks, left_wh)[left_wh != 0],
        volume_wh,
    )


def _cross(levels: Orders, slots: int) -> tuple[Ints, Ints]:
    """What each level trades, and each slot's volume. At one price the asks stand first."""
    bid_wh, ask_wh = np.maximum(levels.energy_wh, 0), np.maximum(-levels.energy_wh, 0)
    bids_before = np.concatenate(([0], np.cumsum(bid_wh)))
    asks_before = np.concatenate(([0], np.cumsum(ask_wh)))
    edges = np.searchsorted(levels.ahead, np.arange(slots + 1))
    demand_wh = bids_before[edges[1:]][levels.ahead] - bids_before[:-1]
    supply_wh = asks_before[1:] - asks_before[edges[:-1]][levels.ahead]
    volume_wh = np.zeros(slots, dtype=np.int64)
    np.maximum.at(volume_wh, levels.ahead, np.minimum(demand_wh, supply_wh))

    size_wh = bid_wh + ask_wh
    better_wh = np.where(bid_wh > 0, demand_wh, supply_wh) - size_wh
    taken_wh = np.minimum(np.maximum(volume_wh[levels.ahead] - better_wh, 0), size_wh)
    return taken_wh * np.sign(levels.energy_wh), volume_wh


def _divide(energy_wh: int, sizes_wh: Ints, traders: Ints, ties: TieRule) -> Ints:
    """Divide among tied orders. A trader's orders count as one, so splitting gains nothing."""
    rows = np.lexsort((sizes_wh, traders))
    sizes_wh = sizes_wh[rows]
    starts = np.flatnonzero(np.diff(traders[rows], prepend=-1))
    wanted_wh = np.add.reduceat(sizes_wh, starts)
    given_wh = (_equally if ties == "equal" else _largest_first)(energy_wh, wanted_wh)

    before_wh = np.cumsum(sizes_wh) - sizes_wh
    reach_wh = np.repeat(before_wh[starts] + given_wh, np.diff(starts, append=len(rows)))
    shares_wh = np.empty_like(sizes_wh)
    shares_wh[rows] = np.minimum(np.maximum(reach_wh - before_wh, 0), sizes_wh)
    return shares_wh


def _equally(energy_wh: int, wanted_wh: Ints) -> Ints:
    """Equal shares, none above what is wanted. Odd watt-hours go to the first traders."""
    rising = np.sort(wanted_wh)
    smaller_wh = np.cumsum(rising) - rising
    share_wh = np.max((energy_wh - smaller_wh) // np.arange(len(rising), 0, -1))
    given_wh: Ints = np.minimum(wanted_wh, share_wh)
    given_wh[np.flatnonzero(wanted_wh > share_wh)[: energy_wh - given_wh.sum()]] += 1
    return given_wh


def _largest_first(energy_wh: int, wanted_wh: Ints) -> Ints:
    """Larger orders in full, and equal shares for those of the size at which energy runs out."""
    falling = np.sort(wanted_wh)[::-1]
    last_wh = falling[np.searchsorted(np.cumsum(falling), energy_wh)]
    given_wh = np.where(wanted_wh > last_wh, wanted_wh, 0)
    tied = wanted_wh == last_wh
    given_wh[tied] = _equally(energy_wh - given_wh.sum(), wanted_wh[tied])
    return given_wh
