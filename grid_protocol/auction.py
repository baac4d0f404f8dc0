"""The ``detail`` messages of the periodic double auction. docs/auction.md describes them."""

import math
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from grid_model.orders import MARKET, Book, Orders
from grid_protocol.messages import EnergyWh, Message, Number, PerMwh, Tick

MAX_SLOTS = 48
"""The most slots open at once. With more, a generator's asks would not fit one message."""

MAX_ENERGY_WH = 10**12
"""The most that a message can state. A larger level in a book is shown as this."""

Ahead = Annotated[int, Field(strict=True, ge=0, lt=MAX_SLOTS)]


class Rules(Message):
    """In a gate: what may be ordered, and what an open position costs."""

    slots: Annotated[int, Field(strict=True, ge=1, le=MAX_SLOTS)]
    min_order_wh: Annotated[EnergyWh, Field(ge=1)]
    floor_ticks: Tick
    cap_ticks: Tick
    short_price: PerMwh
    long_price: PerMwh


class OrderList(Message):
    """In a bid: a trader's orders for all open slots, as columns. They last for one round."""

    ahead: tuple[Ahead, ...] = ()
    ticks: tuple[Tick | None, ...] = ()
    """Nil for a market order."""
    energy_wh: tuple[EnergyWh, ...] = ()

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        if not len(self.ahead) == len(self.ticks) == len(self.energy_wh):
            raise ValueError("ahead, ticks and energy_wh must have one entry for each order")
        if 0 in self.energy_wh:
            raise ValueError("an order's energy_wh must not be 0")
        return self

    @classmethod
    def of(cls, orders: Orders) -> "OrderList":
        """The wire form of orders."""
        return cls(
            ahead=orders.ahead.tolist(),
            ticks=tuple(None if abs(tick) == MARKET else tick for tick in orders.ticks.tolist()),
            energy_wh=orders.energy_wh.tolist(),
        )

    @property
    def orders(self) -> Orders:
        ticks = [
            (MARKET if energy > 0 else -MARKET) if tick is None else tick
            for tick, energy in zip(self.ticks, self.energy_wh, strict=True)
        ]
        return Orders.of(self.ahead, ticks, self.energy_wh)


class OrderBook(Message):
    """In a price: the round's results and what it left uncleared, without names."""

    uncleared: OrderList
    prices: tuple[PerMwh | None, ...] = Field(max_length=MAX_SLOTS)
    volume_wh: tuple[Annotated[int, Field(strict=True, ge=0, lt=2**63)], ...]

    @model_validator(mode="after")
    def _check_slots(self) -> Self:
        slots = len(self.prices)
        if len(self.volume_wh) != slots or max(self.uncleared.ahead, default=-1) >= slots:
            raise ValueError("prices and volume_wh must have one entry for each open slot")
        return self

    @classmethod
    def of(cls, book: Book) -> "OrderBook":
        """The wire form of a book."""
        shown_wh = book.uncleared.energy_wh.clip(-MAX_ENERGY_WH, MAX_ENERGY_WH)
        return cls(
            uncleared=OrderList.of(replace(book.uncleared, energy_wh=shown_wh)),
            prices=tuple(None if math.isnan(price) else price for price in book.prices.tolist()),
            volume_wh=book.volume_wh.tolist(),
        )

    @property
    def book(self) -> Book:
        orders = self.uncleared.orders
        return Book(
            orders[np.lexsort((orders.ticks, orders.ahead))],
            np.array(self.prices, dtype=np.float64),
            np.array(self.volume_wh, dtype=np.int64),
        )


class Holdings(Message):
    """In an award: one trader's totals by slot, before scale. No earlier award is needed."""

    first: Number
    """The interval of each column's first entry. Some that have fallen due are included."""
    energy_wh: tuple[EnergyWh, ...]
    """Bought less sold, in all rounds."""
    amount: tuple[float, ...]
    """Owed for that energy."""
    filled_wh: tuple[EnergyWh, ...]
    """Bought less sold in this round."""
