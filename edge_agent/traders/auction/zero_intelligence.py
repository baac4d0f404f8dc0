"""Baselines that know nothing of the supply curve. Each puts its whole position in one order."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from edge_agent.traders.auction.bidder import Dice, View
from grid_model.curve import TICKS_PER_UNIT
from grid_model.orders import MARKET, Orders, to_ticks
from grid_model.settings import Choice, Settings

OVERSHOOT = 0.05
"""The most by which ZIP's target passes the price that it saw: as a share, and in currency."""


class ZiSettings(Settings):
    """The range of prices."""

    low_price: float = Field(default=1.0, ge=-1e6, le=1e6)
    high_price: float = Field(default=100.0, ge=-1e6, le=1e6)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.low_price > self.high_price:
            raise ValueError("low_price must not be above high_price")
        return self


class Zi:
    """Zero intelligence: a uniform random price."""

    def __init__(self, choice: Choice, dice: Dice) -> None:
        self._settings = choice.options(ZiSettings)
        self._dice = dice

    def orders(self, view: View) -> Orders:
        low, high = self._settings.low_price, self._settings.high_price
        shares = self._dice.streams(view.rules.slots).uniform("zi", view.interval)
        return Orders.of(view.ahead, to_ticks(low + shares * (high - low)), view.open_wh)


class ZipSettings(Settings):
    """A limit, and how the margin on it is learned."""

    limit_price: float = Field(default=100.0, gt=0, le=1e6)
    """The most that it bids, and the least that it asks."""
    first_margin: float = Field(default=0.1, ge=0, le=1)
    """Below the limit to buy and above it to sell, as a share of it."""
    learning_rate: float = Field(default=0.8, gt=0, le=1)
    momentum: float = Field(default=0.5, ge=0, lt=1)


class Zip:
    """Cliff's zero intelligence plus: in each slot, move the price towards what the market did.

    After a trade that its price would have made, it asks for a little more than that trade gave.
    Otherwise it goes a little beyond the clearing price, or beyond the best opposite order.
    """

    def __init__(self, choice: Choice, dice: Dice) -> None:
        self._settings = choice.options(ZipSettings)
        self._dice = dice

    def orders(self, view: View) -> Orders:
        settings, slots = self._settings, view.rules.slots
        side = np.where(view.open_wh < 0, -1, 1)
        price, change = view.notes[:2]
        fresh = np.isnan(price)
        price[fresh] = (settings.limit_price * (1 - side * settings.first_margin))[fresh]
        change[fresh] = 0.0

        bid, ask = view.book.uncleared.best_ticks(slots)
        opposite = np.where(side > 0, ask, bid)
        seen, traded = view.last_prices, ~np.isnan(view.last_prices)
        seen = np.where(traded | (abs(opposite) >= MARKET), seen, opposite / TICKS_PER_UNIT)
        direction = np.where(traded & (side * (price - seen) >= 0), -side, side)
        share, fixed = self._dice.streams(2 * slots).uniform("zip", view.interval).reshape(2, -1)
        target = seen + direction * OVERSHOOT * (share * abs(seen) + fixed)

        step = settings.learning_rate * (target - price)
        known = ~np.isnan(seen)
        change[known] = (settings.momentum * change + (1 - settings.momentum) * step)[known]
        price[known] += change[known]
        price[:] = side * np.minimum(side * price, side * settings.limit_price)
        return Orders.of(view.ahead, to_ticks(price), view.open_wh)
