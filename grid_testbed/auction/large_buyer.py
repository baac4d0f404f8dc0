"""A buyer that takes any price, after PowerTAC's MISO buyer."""

from functools import lru_cache

import numpy as np
from pydantic import Field

from edge_agent.traders import TraderContext
from edge_agent.traders.auction import AuctionTrader, Desk, Dice, View
from grid_model.arrays import Ints
from grid_model.calendar import Calendar
from grid_model.orders import Orders, to_wh
from grid_model.settings import Settings
from grid_protocol.auction import MAX_SLOTS

_HOURS = (2, 11, 19)
_SHARES = (0.80, 1.12, 1.077)
"""The daily shape, straight between these hours. The trough and the peak are PowerTAC's; the
evening is chosen so that the day's mean is 1."""


class LargeBuyerSettings(Settings):
    """Noises are standard deviations, as shares of the demand."""

    demand_mwh: float = Field(default=669.0, gt=0, le=1e5)
    """In the mean slot."""
    daily_noise: float = Field(default=0.05, ge=0, le=0.2)
    """Of a whole day's level."""
    revision_noise: float = Field(default=0.005, ge=0, le=0.02)
    """Of the change in a slot's forecast from one round to the next. The last forecast is right."""


class LargeBuyer:
    """Closes its whole position with market orders in every round, and so sells any excess."""

    def __init__(self, settings: LargeBuyerSettings, dice: Dice, calendar: Calendar) -> None:
        self._settings = settings
        self._dice = dice
        self._calendar = calendar
        self._forecasts_wh = lru_cache(2 * MAX_SLOTS)(self._draw_forecasts_wh)

    def forecast_wh(self, interval: int, slots: int) -> Ints:
        return np.array([self._forecasts_wh(interval + ahead)[ahead] for ahead in range(slots)])

    def metered_wh(self, interval: int, held_wh: int) -> int:
        return int(self._forecasts_wh(interval)[0])

    def orders(self, view: View) -> Orders:
        return Orders.at_market(view.open_wh)

    def _draw_forecasts_wh(self, number: int) -> Ints:
        """One slot's forecasts, by the rounds that are left."""
        settings, interval = self._settings, self._calendar.interval(number)
        shape = np.interp(interval.slot * interval.hours, _HOURS, _SHARES, period=24)
        level = self._dice.streams(1).normal("level", self._calendar.day_of(interval))
        revisions = self._dice.streams(MAX_SLOTS).normal("revision", number)
        errors = settings.revision_noise * (np.cumsum(revisions) - revisions)
        return to_wh(settings.demand_mwh * shape * (1 + settings.daily_noise * level + errors))


def large_buyer_desk(settings: LargeBuyerSettings, dice: Dice, calendar: Calendar) -> Desk:
    """A large buyer, ready to trade."""
    buyer = LargeBuyer(settings, dice, calendar)
    return Desk(buyer, buyer)


def create(context: TraderContext) -> AuctionTrader:
    """The ``large-buyer`` trader."""
    settings = context.settings
    options, dice = settings.trader.options(LargeBuyerSettings), Dice(settings.seed, settings.name)
    return AuctionTrader(large_buyer_desk(options, dice, context.calendar), context.calendar)
