"""The supply curves that a book's uncleared asks reveal."""

import numpy as np

from grid_model.arrays import Floats, Ints
from grid_model.curve import TICKS_PER_UNIT
from grid_model.orders import MARKET, Book


class SupplyCurves:
    """One curve for each open slot. Steps count from 0, the cheapest ask."""

    def __init__(self, book: Book, slots: int) -> None:
        orders = book.uncleared
        asks = orders[(orders.energy_wh < 0) & (orders.ticks > -MARKET)]
        edges = np.searchsorted(asks.ahead, np.arange(slots + 1))
        self._first, self._steps = edges[:-1], np.diff(edges)
        self._before_wh = np.concatenate(([0], np.cumsum(-asks.energy_wh)))
        self._prices = np.append(asks.ticks / TICKS_PER_UNIT, np.nan)

    def step_covering(self, demand_wh: Ints) -> Ints:
        """The first step at which supply meets a demand; the last step if none does."""
        reach = np.searchsorted(self._before_wh, self._before_wh[self._first] + demand_wh)
        return np.asarray(np.maximum(np.minimum(reach - self._first, self._steps) - 1, 0))

    def price(self, step: Ints | int) -> Floats:
        """The price of one step in each slot; NaN where there are no asks."""
        return self._prices[np.where(self._steps > 0, self._first + step, -1)]
