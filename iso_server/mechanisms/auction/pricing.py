"""The uniform price of a matched slot. Every rule stays between the last ask and the last bid."""

import numpy as np

from grid_model.arrays import Floats, Ints
from grid_model.curve import TICKS_PER_UNIT
from grid_model.money import MICRO
from grid_model.orders import MARKET, Orders
from iso_server.mechanisms.auction.matching import Match
from iso_server.mechanisms.auction.settings import AuctionSettings

POWERTAC_MAX_MARKUP = 0.05
POWERTAC_MARKET_MARGIN = 0.2


def clearing_prices(matched: Match, settings: AuctionSettings) -> Floats:
    """Each slot's price per MWh, in whole millionths; NaN where nothing traded."""
    slots, cleared = len(matched.volume_wh), matched.cleared
    # With the sides swapped, the best orders are the last to have cleared.
    ask, bid = Orders(cleared.ahead, cleared.ticks, -cleared.energy_wh).best_ticks(slots)
    if settings.pricing == "merit-order":
        # The linear program's duals: prices at which no uncleared order would want to trade.
        next_bid, next_ask = matched.uncleared.best_ticks(slots)
        ask = np.maximum(ask, np.minimum(next_bid, settings.rules.cap_ticks))
        bid = np.minimum(bid, np.maximum(next_ask, settings.rules.floor_ticks))
    prices = _between(_limit(ask), _limit(bid), settings)
    prices = np.where(np.isnan(prices), settings.default_price, prices)
    prices = np.minimum(np.maximum(prices, settings.price_floor), settings.price_cap)
    return np.where(matched.volume_wh > 0, np.rint(prices * MICRO) / MICRO, np.nan)


def _limit(ticks: Ints) -> Floats:
    return np.where(abs(ticks) < MARKET, ticks / TICKS_PER_UNIT, np.nan)


def _between(ask: Floats, bid: Floats, settings: AuctionSettings) -> Floats:
    """The price from the two last orders, of which NaN is a market order."""
    k = 1.0 if settings.pricing == "merit-order" else settings.k
    price, for_market_bid, for_market_ask = k * ask + (1 - k) * bid, ask, bid
    if settings.pricing == "powertac":
        # Margins are shares of the magnitude, so that a negative price moves the right way.
        price = np.minimum(price, ask + POWERTAC_MAX_MARKUP * abs(ask))
        for_market_bid = ask + POWERTAC_MARKET_MARGIN * abs(ask)
        for_market_ask = bid - POWERTAC_MARKET_MARGIN / (1 + POWERTAC_MARKET_MARGIN) * abs(bid)
    return np.where(np.isnan(bid), for_market_bid, np.where(np.isnan(ask), for_market_ask, price))
