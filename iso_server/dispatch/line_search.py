"""How blocks respond as prices move along a line, and where along it to stop."""

import numpy as np

from grid_model.arrays import Floats
from iso_server.dispatch.problem import Blocks, SolverError

_LEVEL = 1e-6
"""A block whose marginal cost rises by less than this over its range counts as level."""


class Offers:
    """The blocks, with the use that is best for each at its bus's price.

    A marginal block's use is left at zero here, because no price decides it.
    """

    def __init__(self, blocks: Blocks, bus_price: Floats, marginal: list[int]) -> None:
        self.bus, self.width_mw, self.price = blocks.bus, blocks.width_mw, blocks.price
        rise = blocks.slope * blocks.width_mw
        self._sloped = rise > _LEVEL
        self.any_sloped = bool(self._sloped.any())
        self._rise = rise * self._sloped
        self._mw_per_price = self._sloped / np.where(self._sloped, blocks.slope, 1)
        self._margin: Floats = bus_price[blocks.bus] - blocks.price
        self._movable = blocks.width_mw > 0
        # A block that availability has changed from level to sloped no longer holds its price.
        marginal[:] = [block for block in marginal if not self._sloped[block]]
        self._movable[marginal] = False
        self.used_mw: Floats = blocks.width_mw * ((self._margin > 0) & self._movable)
        self._follow_prices()

    def response(self) -> Floats:
        """The MW that each block adds for each unit that its price rises from here."""
        return self._mw_per_price * ((self._margin >= 0) & (self._margin <= self._rise))

    def release(self, block: int, *, full: bool) -> None:
        """Fix a marginal block at one end of its range."""
        self._movable[block] = True
        self.used_mw[block] = self.width_mw[block] if full else 0

    def advance(self, direction: Floats, ascent: float, longest: float) -> tuple[float, int | None]:
        """Move the bus prices along ``direction`` while the dual objective rises.

        It rises at the rate ``ascent`` at first. Each block that responds slows it: a sloped one
        steadily, a level one all at once. Return the length of the move, at most ``longest``,
        and the level block that stopped it, if one did.
        """
        speed = direction[self.bus]
        pace = np.abs(speed)
        left_mw = np.where(speed > 0, self.width_mw - self.used_mw, self.used_mw)
        ahead = np.flatnonzero(self._movable & (left_mw > 0) & (pace > 1e-10 * pace.max()))
        speed_ahead, pace = speed[ahead], pace[ahead]
        slowing = pace * left_mw[ahead]
        if self.any_sloped:
            length, stop, passed = self._search_slopes(ahead, speed_ahead, slowing, ascent)
        else:
            start = np.maximum(-self._margin[ahead] / speed_ahead, 0)
            order = start.argsort(kind="stable")
            count = int(slowing[order].cumsum().searchsorted(ascent))
            passed = ahead[order[:count]]
            length, stop = np.inf, None
            if count < len(order):
                length, stop = start[order[count]], int(ahead[order[count]])
        if length > longest:
            length, stop = longest, None
            passed = passed[-self._margin[passed] / speed[passed] < longest]
        if length == np.inf:
            raise SolverError("no dispatch keeps every branch within its limit")

        self._margin += length * speed
        self.used_mw[passed] = self.width_mw[passed] * (speed[passed] > 0)
        if stop is not None:
            self._movable[stop], self.used_mw[stop] = False, 0
        self._follow_prices()
        return length, stop

    def _search_slopes(self, ahead, speed, slowing, ascent):  # type: ignore[no-untyped-def]
        margin, sloped = self._margin[ahead], self._sloped[ahead]
        near, far = -margin / speed, (self._rise[ahead] - margin) / speed
        start = np.maximum(np.minimum(near, far), 0)
        end = np.maximum(np.maximum(near, far)[sloped], 0)
        bend = speed * speed * self._mw_per_price[ahead]
        times = np.concatenate([start, end])
        order = times.argsort(kind="stable")
        times = times[order]
        jump = np.concatenate([slowing * ~sloped, np.zeros(len(end))])[order]
        rate = np.concatenate([bend, -bend[sloped]])[order].cumsum()
        lost = jump.copy()
        lost[1:] += np.maximum(rate[:-1], 0) * (times[1:] - times[:-1])
        lost = lost.cumsum()
        count = int(lost.searchsorted(ascent))
        passed = ahead[order[:count][jump[:count] > 0]]
        if count == len(times):
            return np.inf, None, passed
        if count and lost[count] - jump[count] >= ascent:
            return times[count - 1] + (ascent - lost[count - 1]) / rate[count - 1], None, passed
        return times[count], int(ahead[order[count]]), passed

    def _follow_prices(self) -> None:
        if self.any_sloped:
            wanted_mw = np.minimum(np.maximum(self._margin * self._mw_per_price, 0), self.width_mw)
            np.copyto(self.used_mw, wanted_mw, where=self._sloped)
