"""How a trader in the auction prices its orders: the bidder interface and its table of names."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from grid_model.arrays import Floats, Ints
from grid_model.draws import Draws
from grid_model.orders import Book, Orders
from grid_model.registry import Registry
from grid_model.settings import Choice
from grid_protocol.auction import Rules

NOTES = 4
"""How many numbers a bidder may keep about each slot."""


@dataclass(frozen=True, slots=True, eq=False)
class View:
    """What a trader knows at a gate. Arrays have one entry for each open slot, nearest first."""

    interval: int
    rules: Rules
    open_wh: Ints
    """Still to buy; negative for a surplus."""
    book: Book
    """From the last round. The slot that has only now opened is not in it."""
    notes: Floats
    """``NOTES`` rows to write in, NaN at first. They follow their slot and survive a restart."""

    @property
    def ahead(self) -> Ints:
        """How many rounds each slot has left after this one."""
        return np.arange(self.rules.slots)

    @property
    def last_prices(self) -> Floats:
        """The last round's clearing prices; NaN where nothing traded."""
        prices = np.full(self.rules.slots, np.nan)
        prices[: len(self.book.prices)] = self.book.prices
        return prices


class Bidder(Protocol):
    """A way of bidding. It keeps nothing between gates but the view's notes."""

    def orders(self, view: View) -> Orders:
        """The orders for this round, in all slots."""


class Dice:
    """Any number of keyed draws at once, for one trader."""

    def __init__(self, seed: int, name: str) -> None:
        self._seed, self._name = seed, name
        self._draws = Draws.of(seed, [])

    def streams(self, count: int) -> Draws:
        """The first ``count`` of this trader's streams."""
        if count > len(self._draws):
            self._draws = Draws.of(self._seed, (f"{self._name}/{n}" for n in range(count)))
        return Draws(self._draws.keys[:count])


BIDDERS = Registry[Callable[[Choice, Dice], Bidder]](
    "bidder",
    "gridflock.bidders",
    {
        "mpne-bbs": "edge_agent.traders.auction.curve_bidders:MpneBbs",
        "vv21": "edge_agent.traders.auction.curve_bidders:Vv21",
        "zip": "edge_agent.traders.auction.zero_intelligence:Zip",
        "zi": "edge_agent.traders.auction.zero_intelligence:Zi",
        "equilibrium": "edge_agent.traders.auction.equilibrium:Equilibrium",
    },
)
