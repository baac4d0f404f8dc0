"""Orders and order books of the periodic double auction, as arrays over all open slots."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from grid_model.arrays import Flags, Floats, Ints
from grid_model.curve import TICKS_PER_UNIT

MARKET = 2**30
"""The ticks of a market bid, above any limit. A market ask has minus this."""

WH_PER_MWH = 10**6


def to_ticks(price: ArrayLike) -> Ints:
    """Prices per MWh, to the nearest tick."""
    return np.asarray(np.rint(np.multiply(price, TICKS_PER_UNIT)), dtype=np.int64)


def to_wh(energy_mwh: ArrayLike) -> Ints:
    """Energies to the nearest watt-hour."""
    return np.asarray(np.rint(np.multiply(energy_mwh, WH_PER_MWH)), dtype=np.int64)


@dataclass(frozen=True, slots=True, eq=False)
class Orders:
    """One row an order."""

    ahead: Ints
    """The delivery slot, in intervals after the one that falls due at this gate."""
    ticks: Ints
    energy_wh: Ints
    """Positive for a bid, negative for an ask."""

    @classmethod
    def of(cls, ahead: ArrayLike, ticks: ArrayLike, energy_wh: ArrayLike) -> "Orders":
        """Orders from anything that broadcasts, without those for no energy."""
        columns = np.array(np.broadcast_arrays(ahead, ticks, energy_wh), dtype=np.int64)
        columns = columns.reshape(3, -1)
        return cls(*columns[:, columns[2] != 0])

    @classmethod
    def at_market(cls, energy_wh: Ints) -> "Orders":
        """One market order for each slot."""
        return cls.of(np.arange(len(energy_wh)), MARKET * np.sign(energy_wh), energy_wh)

    @classmethod
    def joined(cls, parts: Sequence["Orders"]) -> "Orders":
        """Several sets of orders as one."""
        parts = parts or [cls.of([], [], [])]
        return cls(
            np.concatenate([part.ahead for part in parts]),
            np.concatenate([part.ticks for part in parts]),
            np.concatenate([part.energy_wh for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.ahead)

    def __getitem__(self, rows: Flags | Ints) -> "Orders":
        return Orders(self.ahead[rows], self.ticks[rows], self.energy_wh[rows])

    @property
    def bids(self) -> "Orders":
        return self[self.energy_wh > 0]

    @property
    def asks(self) -> "Orders":
        return self[self.energy_wh < 0]

    def total_wh(self, slots: int) -> Ints:
        """The net energy in each slot."""
        total = np.zeros(slots, dtype=np.int64)
        np.add.at(total, self.ahead, self.energy_wh)
        return total

    def best_ticks(self, slots: int) -> tuple[Ints, Ints]:
        """Each slot's highest bid and lowest ask; beyond any order's ticks where there is none."""
        bid, ask = np.full(slots, -2 * MARKET), np.full(slots, 2 * MARKET)
        buying = self.energy_wh > 0
        np.maximum.at(bid, self.ahead[buying], self.ticks[buying])
        np.minimum.at(ask, self.ahead[~buying], self.ticks[~buying])
        return bid, ask


@dataclass(frozen=True, slots=True, eq=False)
class Book:
    """What everyone learns from a round."""

    uncleared: Orders
    """Summed by slot and price, and in that order."""
    prices: Floats
    """For each slot that was open, the clearing price per MWh; NaN where nothing traded."""
    volume_wh: Ints

    @classmethod
    def empty(cls) -> "Book":
        """The book before any round."""
        return cls(Orders.joined([]), np.zeros(0), np.zeros(0, dtype=np.int64))

    def later(self, intervals: int, slots: int) -> "Book":
        """This book as seen from a later gate: only the slots that are open there."""
        ahead, kept = self.uncleared.ahead - intervals, slice(intervals, intervals + slots)
        moved = Orders(ahead, self.uncleared.ticks, self.uncleared.energy_wh)
        return Book(moved[(ahead >= 0) & (ahead < slots)], self.prices[kept], self.volume_wh[kept])
