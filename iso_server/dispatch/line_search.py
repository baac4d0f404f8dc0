"""How blocks respond as prices move along a line, and where along it to stop."""

from typing import NamedTuple

import numpy as np

from grid_model.arrays import Floats, Ints
from iso_server.dispatch.problem import Blocks, SolverError

STILL = 1e-10
"""A price that moves this slowly, beside the fastest, moves only by rounding."""


class _Stop(NamedTuple):
    length: float
    block: int | None
    """The level block that ends the move, if one does."""
    passed: Ints
    """The level blocks whose price is crossed on the way."""


class Offers:
    """The blocks, with the use that is best for each at its bus's price.

    A marginal block's use is left at zero here, because no price decides it.
    """

    def __init__(self, blocks: Blocks, bus_price: Floats, marginal: list[int]) -> None:
        self.bus, self.width_mw, self.price = blocks.bus, blocks.width_mw, blocks.price
        self._sloped = blocks.slope > 0
        self.any_sloped = bool(self._sloped.any())
        self._rise = blocks.slope * blocks.width_mw
        self._mw_per_price = self._sloped / np.where(self._sloped, blocks.slope, 1)
        self._margin: Floats = bus_price[blocks.bus] - blocks.price
        self._movable = blocks.width_mw > 0
        self._movable[marginal] = False
        self.used_mw: Floats = blocks.width_mw * ((self._margin > 0) & self._movable)
        self._follow_prices()

    def response(self) -> Floats:
        """The MW that each block adds for each unit that its price rises from here."""
        return self._mw_per_price * ((self._margin >= 0) & (self._margin < self._rise))

    def release(self, block: int, *, full: bool) -> None:
        """Fix a marginal block at one end of its range."""
        self._movable[block] = True
        self.used_mw[block] = self.width_mw[block] if full else 0

    def advance(self, direction: Floats, ascent: float, longest: float) -> tuple[float, int | None]:
        """Move the bus prices along ``direction`` for as long as the dual objective rises.

        It rises at the rate ``ascent`` at first, and each block that responds slows it. Return
        the length of the move, at most ``longest``, and the level block that ended it, if any.
        """
        speed = direction[self.bus]
        slowing = speed * (self.width_mw * (speed > 0) - self.used_mw)
        (ahead,) = (self._movable & (slowing > 0) & (np.abs(speed) > STILL)).nonzero()
        search = self._search_slopes if self.any_sloped else self._search_levels
        length, block, passed = search(ahead, speed[ahead], slowing[ahead], ascent)
        if length > longest:
            length, block = longest, None
            passed = passed[-self._margin[passed] / speed[passed] < longest]
        if length == np.inf:
            raise SolverError("no dispatch keeps every branch within its limit")

        self._margin += length * speed
        self.used_mw[passed] = self.width_mw[passed] * (speed[passed] > 0)
        if block is not None:
            self._movable[block], self.used_mw[block] = False, 0
        self._follow_prices()
        return length, block

    def _search_levels(self, ahead: Ints, speed: Floats, slowing: Floats, ascent: float) -> _Stop:
        """Each block slows the ascent all at once, as its price is crossed."""
        times = np.maximum(-self._margin[ahead] / speed, 0)
        order = times.argsort(kind="stable")
        count = slowing[order].cumsum().searchsorted(ascent)
        passed = ahead[order[:count]]
        if count == len(order):
            return _Stop(np.inf, None, passed)
        return _Stop(times[order[count]], int(ahead[order[count]]), passed)

    def _search_slopes(self, ahead: Ints, speed: Floats, slowing: Floats, ascent: float) -> _Stop:
        """As above, but a sloped block slows the ascent steadily, from one end to the other."""
        margin, sloped = self._margin[ahead], self._sloped[ahead]
        near, far = -margin / speed, (self._rise[ahead] - margin) / speed
        times = np.concatenate([np.minimum(near, far), np.maximum(near, far)[sloped]])
        times = np.maximum(times, 0)
        order = times.argsort(kind="stable")
        times = times[order]
        steady = speed * speed * self._mw_per_price[ahead]
        rate = np.concatenate([steady, -steady[sloped]])[order].cumsum()
        sudden = np.concatenate([slowing * ~sloped, np.zeros(len(times) - len(ahead))])[order]
        lost = sudden.copy()
        lost[1:] += np.maximum(rate[:-1], 0) * (times[1:] - times[:-1])
        lost = lost.cumsum()
        count = lost.searchsorted(ascent)
        passed = ahead[order[:count][sudden[:count] > 0]]
        if count == len(times):
            return _Stop(np.inf, None, passed)
        if count and rate[count - 1] > 0 and lost[count] - sudden[count] >= ascent:
            further = (ascent - lost[count - 1]) / rate[count - 1]
            return _Stop(times[count - 1] + further, None, passed)
        return _Stop(times[count], int(ahead[order[count]]), passed)

    def _follow_prices(self) -> None:
        if self.any_sloped:
            wanted_mw = np.minimum(np.maximum(self._margin * self._mw_per_price, 0), self.width_mw)
            np.copyto(self.used_mw, wanted_mw, where=self._sloped)
