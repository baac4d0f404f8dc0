"""The generators' offers, as blocks."""

import numpy as np

from grid_model.arrays import Floats
from iso_server.dispatch.problem import PRICE_TOLERANCE, Blocks
from iso_server.network import Network


class Supply:
    """What the generators can do at given capacity factors: a least output, and blocks above it."""

    def __init__(self, network: Network) -> None:
        self._generators = generators = network.generators
        self._buses = len(network.buses)
        self._bus = np.array([network.index[g.bus] for g in generators], dtype=np.int64)
        self._min_mw: Floats = np.array([g.min_mw for g in generators], dtype=np.float64)
        self._max_mw: Floats = np.array([g.max_mw for g in generators], dtype=np.float64)
        self._min_cost: Floats = np.array([g.cost.at(g.min_mw) for g in generators], np.float64)
        segments = [g.cost.segments(g.min_mw, g.max_mw) for g in generators]
        self._owner = np.repeat(np.arange(len(generators)), [len(part) for part in segments] or 0)
        table = np.array([s for part in segments for s in part], dtype=np.float64).reshape(-1, 4)
        self._start_mw, self._end_mw, self._price, self._slope = table.T.copy()
        # So slight a slope is lost in the rounding of a price, which then cannot tell the output.
        rise = self._slope * (self._end_mw - self._start_mw)
        self._offered_slope = self._slope * (rise > PRICE_TOLERANCE / 2)
        self.set_availability(None)

    def set_availability(self, factors: Floats | None) -> None:
        """Cut each maximum by its capacity factor, and each minimum that is then above it."""
        most_mw = self._max_mw
        if factors is not None:
            most_mw = np.minimum(most_mw, most_mw * factors)
        self._least_mw = np.minimum(self._min_mw, most_mw)
        width_mw = np.maximum(np.minimum(self._end_mw, most_mw[self._owner]) - self._start_mw, 0)
        self.blocks = Blocks(self._bus[self._owner], width_mw, self._price, self._offered_slope)
        self.least_mw = self._by_bus(self._least_mw)
        self.must_make_mw = self._by_bus(np.maximum(self._least_mw, 0))
        self.must_take_mw = self._by_bus(np.maximum(-most_mw, 0))
        self._least_cost = float(self._min_cost.sum()) + sum(
            self._generators[place].cost.at(self._least_mw[place]) - self._min_cost[place]
            for place in np.flatnonzero(self._least_mw < self._min_mw)
        )

    def output_mw(self, used_mw: Floats) -> Floats:
        """Each generator's output, given the use of each block."""
        return self._least_mw + np.bincount(self._owner, used_mw, len(self._least_mw))

    def cost(self, used_mw: Floats) -> float:
        """The cost per hour, given the use of each block."""
        return float(self._least_cost + used_mw @ (self._price + 0.5 * self._slope * used_mw))

    def _by_bus(self, values: Floats) -> Floats:
        return np.bincount(self._bus, values, self._buses).astype(np.float64, copy=False)
