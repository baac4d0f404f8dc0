"""What it costs to run a generator for an hour. Only convex costs have a market price."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

_ROUNDING = 1e-4
"""A marginal cost may fall by this share of itself, as it does when a file's points are rounded."""


class Segment(NamedTuple):
    """A range of output over which the marginal cost starts at ``price`` and rises evenly."""

    start_mw: float
    end_mw: float
    price: float
    slope: float


@dataclass(frozen=True, slots=True)
class QuadraticCost:
    """``quadratic``·p² + ``linear``·p + ``constant`` at an output of p MW, with no factor ½."""

    linear: float = 0.0
    quadratic: float = 0.0
    constant: float = 0.0

    def __post_init__(self) -> None:
        if self.quadratic < 0:
            raise ValueError("its quadratic cost is negative; only convex costs can be cleared")

    def at(self, output_mw: float) -> float:
        return (self.quadratic * output_mw + self.linear) * output_mw + self.constant

    def segments(self, min_mw: float, max_mw: float) -> list[Segment]:
        slope = 2 * self.quadratic
        return [Segment(min_mw, max_mw, self.linear + slope * min_mw, slope)]


@dataclass(frozen=True, slots=True)
class PiecewiseCost:
    """Straight lines through (MW, cost) points. The first and last carry on beyond their ends."""

    points: tuple[tuple[float, float], ...]

    def __post_init__(self) -> None:
        if len(self.points) < 2 or any(a[0] >= b[0] for a, b in pairwise(self.points)):
            raise ValueError("its piecewise-linear cost needs two or more points, rising in MW")
        if any(high < low - _ROUNDING * abs(low) for low, high in pairwise(self._prices())):
            raise ValueError("its marginal cost falls; only convex costs can be cleared")

    def _prices(self) -> list[float]:
        return [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(self.points)]

    def _bends_mw(self) -> list[float]:
        return [output_mw for output_mw, _ in self.points[1:-1]]

    def at(self, output_mw: float) -> float:
        piece = bisect_right(self._bends_mw(), output_mw)
        start_mw, cost = self.points[piece]
        return cost + self._prices()[piece] * (output_mw - start_mw)

    def segments(self, min_mw: float, max_mw: float) -> list[Segment]:
        edges = [min_mw, *(min(max(bend, min_mw), max_mw) for bend in self._bends_mw()), max_mw]
        prices = accumulate(self._prices(), max)
        return [
            Segment(start, end, price, 0.0)
            for (start, end), price in zip(pairwise(edges), prices, strict=True)
        ]


Cost = QuadraticCost | PiecewiseCost
