"""The buses' summed demand curves, as blocks.

A sum has a point wherever any of its agents' curves bends. To keep the solver's work from growing
with the number of agents, it is given an outline: a few of those points, joined by straight lines.
Where the price falls on a line that skips points, some of them are put back and it solves again.
Once every price lies between two neighbouring points, the answer is exact.
"""

from collections.abc import Mapping

import numpy as np

from grid_model.arrays import Floats, Ints
from grid_model.curve import TICKS_PER_UNIT
from grid_model.curve_sum import SummedCurve
from iso_server.dispatch.problem import Blocks

_PIECES = 48
"""How many pieces one line of the outline is cut into."""


class Outline:
    """The curves between the price floor and the cap. To draw less is to use a block."""

    def __init__(
        self,
        curves: Mapping[int, SummedCurve],
        buses: int,
        hours: float,
        price_range: tuple[float, float],
    ) -> None:
        """``curves`` is keyed by the bus's place in the network, not by its number."""
        floor, cap = price_range
        self.most_mw, self.least_mw = np.zeros(buses), np.zeros(buses)
        places, prices, draws_mw = [], [], []
        for place, curve in curves.items():
            price, draw_mw = curve.ticks / TICKS_PER_UNIT, curve.energy_wh / (1e6 * hours)
            if price[0] < floor or price[-1] > cap:
                within = np.unique(np.clip(price, floor, cap))
                price, draw_mw = within, np.interp(within, price, draw_mw)
            self.most_mw[place], self.least_mw[place] = draw_mw[0], draw_mw[-1]
            places.append(np.full(len(price), place))
            prices.append(price)
            draws_mw.append(draw_mw)
        self._bus: Ints = np.concatenate([np.zeros(0, dtype=np.int64), *places])
        self._price: Floats = np.concatenate([np.zeros(0), *prices])
        self._draw_mw: Floats = np.concatenate([np.zeros(0), *draws_mw])
        self._shown = np.zeros(len(self._bus), dtype=np.bool_)
        first = 0
        for price in prices:
            self._show(first, first + len(price) - 1)
            first += len(price)
        self.blocks = self._blocks()

    def refine(self, bus_price: Floats) -> bool:
        """Add detail around these prices. Return false if the outline is already exact there."""
        if self._shown.all():
            return False
        low, high = self._lines()
        price = bus_price[self._bus[low]]
        rough = (high - low > 1) & (self._price[low] < price) & (price < self._price[high])
        if not rough.any():
            return False
        for first, last in zip(low[rough].tolist(), high[rough].tolist(), strict=True):
            self._show(first, last)
        self.blocks = self._blocks()
        return True

    def _blocks(self) -> Blocks:
        low, high = self._lines()
        width_mw = self._draw_mw[low] - self._draw_mw[high]
        slope = (self._price[high] - self._price[low]) / width_mw
        return Blocks(self._bus[low], width_mw, self._price[low], slope)

    def _show(self, first: int, last: int) -> None:
        self._shown[first : last : 1 + (last - first) // _PIECES] = True
        self._shown[last] = True

    def _lines(self) -> tuple[Ints, Ints]:
        """The two ends of each line of the outline along which demand falls."""
        shown = np.flatnonzero(self._shown)
        low, high = shown[:-1], shown[1:]
        falls = (self._bus[low] == self._bus[high]) & (self._draw_mw[low] > self._draw_mw[high])
        return low[falls], high[falls]
