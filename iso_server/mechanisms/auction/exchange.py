"""The rolling auctions and the contracts that they leave, on arrays and without messages."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from grid_model.arrays import Ints
from grid_model.money import amount_pico
from grid_model.orders import Book, Orders
from iso_server.mechanisms.auction.matching import match
from iso_server.mechanisms.auction.pricing import clearing_prices
from iso_server.mechanisms.auction.settings import AuctionSettings


@dataclass(slots=True)
class Contract:
    """Energy, and what is owed for it."""

    energy_wh: int = 0
    amount_pico: int = 0

    def add(self, energy_wh: int, price: float) -> None:
        """Take in one more trade."""
        self.energy_wh += energy_wh
        self.amount_pico += amount_pico(energy_wh, price)


@dataclass(slots=True)
class Slot:
    """All that has been traded for one delivery slot."""

    turnover: Contract = field(default_factory=Contract)
    contracts: dict[str, Contract] = field(default_factory=dict)
    """Each trader's purchases less its sales. They add up to nothing."""


class Exchange:
    """Clears one round at a time, and keeps the contracts by delivery interval."""

    def __init__(self, settings: AuctionSettings) -> None:
        self._settings = settings
        self.slots: dict[int, Slot] = {}

    def contracts(self, trader: str, intervals: range) -> list[Contract]:
        """One trader's contract in each of some slots."""
        none, unopened = Contract(), Slot()
        return [
            self.slots.get(number, unopened).contracts.get(trader, none) for number in intervals
        ]

    def held_wh(self, trader: str, interval: int) -> Ints:
        """One trader's position in each slot that is open at an interval's gate."""
        contracts = self.contracts(trader, range(interval, interval + self._settings.slots))
        return np.array([contract.energy_wh for contract in contracts], dtype=np.int64)

    def trade(self, interval: int, sent: Mapping[str, Orders]) -> tuple[Book, dict[str, Ints]]:
        """Clear the round at an interval's gate. Return the book, and who got what in each slot."""
        names, slots = sorted(sent), self._settings.slots
        orders = Orders.joined([sent[name] for name in names])
        traders = np.arange(len(names)).repeat([len(sent[name]) for name in names])
        matched = match(orders, traders, slots, self._settings.ties)
        prices = clearing_prices(matched, self._settings)
        filled_wh = np.zeros((len(names), slots), dtype=np.int64)
        np.add.at(filled_wh, (traders, orders.ahead), matched.filled_wh)

        for ahead in np.flatnonzero(matched.volume_wh).tolist():
            slot, price = self.slots.setdefault(interval + ahead, Slot()), float(prices[ahead])
            slot.turnover.add(int(matched.volume_wh[ahead]), price)
            for name, energy_wh in zip(names, filled_wh[:, ahead].tolist(), strict=True):
                if energy_wh:
                    slot.contracts.setdefault(name, Contract()).add(energy_wh, price)
        book = Book(self._best(matched.uncleared), prices, matched.volume_wh)
        return book, dict(zip(names, filled_wh, strict=True))

    def _best(self, uncleared: Orders) -> Orders:
        # In each slot the bids come before the asks, so the best of both lie round that boundary.
        side = 2 * uncleared.ahead + (uncleared.energy_wh < 0)
        place = np.arange(len(side)) - np.searchsorted(side, side | 1)
        return uncleared[
            (-self._settings.book_depth <= place) & (place < self._settings.book_depth)
        ]

    def save(self) -> list[Any]:
        """The contracts, with amounts as text because they can outgrow 64 bits."""

        def pair(contract: Contract) -> list[Any]:
            return [contract.energy_wh, str(contract.amount_pico)]

        return [
            [number, pair(slot.turnover), {name: pair(one) for name, one in slot.contracts.items()}]
            for number, slot in self.slots.items()
        ]

    def restore(self, saved: list[Any]) -> None:
        """Take back what ``save`` gave."""

        def contract(pair: list[Any]) -> Contract:
            return Contract(pair[0], int(pair[1]))

        self.slots = {
            number: Slot(contract(turnover), {name: contract(one) for name, one in held.items()})
            for number, turnover, held in saved
        }
