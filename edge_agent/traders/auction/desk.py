"""A trader's decisions, on arrays and without messages: its load, its bidder and their notes."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from edge_agent.traders.auction.bidder import NOTES, Bidder, View
from grid_model.arrays import Ints
from grid_model.orders import MARKET, Book, Orders
from grid_protocol.auction import MAX_SLOTS, Rules


class Load(Protocol):
    """What a trader has to cover, negative for a surplus."""

    def forecast_wh(self, interval: int, slots: int) -> Ints:
        """For each slot that is open at an interval's gate."""

    def metered_wh(self, interval: int, held_wh: int) -> int:
        """What it draws in the end, given its position."""


@dataclass(frozen=True, slots=True)
class SteadyLoad:
    """The same energy in every interval."""

    energy_wh: int

    def forecast_wh(self, interval: int, slots: int) -> Ints:
        return np.full(slots, self.energy_wh)

    def metered_wh(self, interval: int, held_wh: int) -> int:
        return self.energy_wh


class Desk:
    """Turns a position and a book into orders that keep to the market's rules."""

    def __init__(self, load: Load, bidder: Bidder) -> None:
        self.load = load
        self._bidder = bidder
        self._interval = 0
        self._notes = np.full((NOTES, MAX_SLOTS), np.nan)

    def orders(self, interval: int, rules: Rules, held_wh: Ints, book: Book) -> Orders:
        """The orders for an interval's gate, given the book as seen from there."""
        kept = self._notes[:, max(interval - self._interval, 0) :]
        self._interval, self._notes = interval, np.full_like(self._notes, np.nan)
        self._notes[:, : kept.shape[1]] = kept

        open_wh = self.load.forecast_wh(interval, rules.slots) - held_wh
        view = View(interval, rules, open_wh, book, self._notes[:, : rules.slots])
        orders = self._bidder.orders(view)
        limits = np.minimum(np.maximum(orders.ticks, rules.floor_ticks), rules.cap_ticks)
        ticks = np.where(abs(orders.ticks) == MARKET, orders.ticks, limits)
        allowed = abs(orders.energy_wh) >= rules.min_order_wh
        return Orders(orders.ahead, ticks, orders.energy_wh)[allowed]

    def save(self) -> dict[str, Any]:
        """The bidder's notes."""
        return {"interval": self._interval, "notes": self._notes.tolist()}

    def restore(self, saved: dict[str, Any]) -> None:
        """Take back what ``save`` gave."""
        self._interval, self._notes = saved["interval"], np.array(saved["notes"])
