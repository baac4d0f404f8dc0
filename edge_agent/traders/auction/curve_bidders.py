"""Bidders that watch a slot's first round, and then price their bids from its uncleared asks."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from edge_agent.traders.auction.bidder import Dice, View
from edge_agent.traders.auction.supply import SupplyCurves
from grid_model.arrays import Floats, Ints
from grid_model.curve import TICKS_PER_UNIT
from grid_model.orders import MARKET, Orders, to_ticks, to_wh
from grid_model.settings import Choice, Settings

Factor = Annotated[float, Field(gt=0, le=100)]


class CurveSettings(Settings):
    """What both bidders can be told."""

    rivals_mwh: float = Field(default=0.0, ge=0, le=1e6)
    """A forecast of what the other brokers need in each slot, together."""
    bids: int = Field(default=10, ge=1, le=20)
    """How many equal bids an open position is divided into."""
    closing_rounds: int = Field(default=2, ge=0)
    """In this many last rounds of a slot, being filled matters more than the price."""


class MpneBbsSettings(CurveSettings):
    """The least and greatest bid, as factors on the estimated equilibrium price."""

    far: tuple[Factor, Factor] = (0.9, 1.1)
    close: tuple[Factor, Factor] = (1.1, 1.3)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.far[0] > self.far[1] or self.close[0] > self.close[1]:
            raise ValueError("far and close each hold the lower factor first")
        return self


class MpneBbs:
    """Manvi, Chandlekar and Subramanian's Algorithm 1: the equilibrium price, estimated."""

    def __init__(self, choice: Choice, dice: Dice) -> None:
        self._settings = choice.options(MpneBbsSettings)
        self._dice = dice

    def orders(self, view: View) -> Orders:
        settings, slots = self._settings, view.rules.slots
        curves, rivals_wh = SupplyCurves(view.book, slots), to_wh(settings.rivals_mwh)
        everyone = curves.step_covering(rivals_wh + view.open_wh)
        step = np.maximum(curves.step_covering(rivals_wh), everyone - view.ahead)
        view.notes[0] = dearest = np.fmax(view.notes[0], view.last_prices)
        estimate = curves.price(step)
        estimate = np.where(np.isnan(estimate), dearest, estimate)

        closing = view.ahead < settings.closing_rounds
        low, high = np.where(closing[:, None], settings.close, settings.far).T
        draws = self._dice.streams(slots * settings.bids).uniform("mpne-bbs", view.interval)
        factors = low + (high - low) * draws.reshape(slots, settings.bids).T
        counts = _bid_counts(view, settings.bids)
        return _orders(view, curves, estimate + (factors - 1) * abs(estimate), counts)


class Vv21Settings(CurveSettings):
    """Margins are shares of the relevant ask."""

    base_price: float = 14.0
    """The generator's lowest price."""
    under: float = Field(default=0.01, ge=0, le=1)
    over: float = Field(default=0.05, ge=0, le=100)


class Vv21:
    """After VidyutVanika21: fish for cheap surpluses, and turn to the generator last."""

    def __init__(self, choice: Choice, dice: Dice) -> None:
        self._settings = choice.options(Vv21Settings)

    def orders(self, view: View) -> Orders:
        settings, curves = self._settings, SupplyCurves(view.book, view.rules.slots)
        ask = curves.price(curves.step_covering(to_wh(settings.rivals_mwh) + view.open_wh))
        closing = view.ahead < settings.closing_rounds
        top = ask + np.where(closing, settings.over, -settings.under) * abs(ask)
        counts = np.where(closing, 1, _bid_counts(view, settings.bids))
        down = np.arange(settings.bids)[:, None] / np.maximum(counts - 1, 1)
        return _orders(view, curves, top - down * np.maximum(top - settings.base_price, 0), counts)


def _bid_counts(view: View, most: int) -> Ints:
    """As many bids as the minimum order allows."""
    return np.maximum(np.minimum(view.open_wh // view.rules.min_order_wh, most), 1)


def _orders(view: View, curves: SupplyCurves, prices: Floats, counts: Ints) -> Orders:
    """Divide each shortfall among the first of its column of prices; sell each surplus.

    A surplus undercuts the cheapest ask by a tick. In a slot's last round, a surplus, or a
    shortfall that has no price, goes at the market.
    """
    row = np.arange(len(prices))[:, None]
    buying = (view.open_wh > 0) & ~np.isnan(prices[0])
    shares_wh = (view.open_wh + row) // counts * (buying & (row < counts))
    bids = Orders.of(view.ahead, to_ticks(np.nan_to_num(prices)), shares_wh)

    undercut = curves.price(0) - 1 / TICKS_PER_UNIT
    rest_wh = view.open_wh * ((view.open_wh < 0) & ~np.isnan(undercut))
    ticks = to_ticks(np.nan_to_num(undercut))
    if not buying[0]:
        rest_wh[0], ticks[0] = view.open_wh[0], MARKET * np.sign(view.open_wh[0])
    return Orders.joined([bids, Orders.of(view.ahead, ticks, rest_wh)])
