"""Adding many bid curves into one."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from grid_model.arrays import Floats, Ints
from grid_model.curve import TICKS_PER_UNIT, BidCurve


@dataclass(frozen=True, slots=True, eq=False)
class SummedCurve:
    """The sum of bid curves, before rounding. It has a point wherever one of them bends."""

    ticks: Ints
    energy_wh: Floats

    def at(self, price: float) -> float:
        """The energy at a price per MWh."""
        return float(np.interp(price * TICKS_PER_UNIT, self.ticks, self.energy_wh))

    def rounded(self) -> BidCurve:
        """The sum as a bid, with each point to the nearest watt-hour."""
        energy_wh = np.floor(self.energy_wh + 0.5).astype(np.int64)
        return BidCurve(tuple(self.ticks.tolist()), tuple(energy_wh.tolist()))


def sum_curves(curves: Sequence[tuple[BidCurve, int]]) -> SummedCurve:
    """Add curves, each multiplied by its scale."""
    sizes = np.array([len(curve.ticks) for curve, _ in curves], dtype=np.int64)
    points = int(sizes.sum())
    ticks = np.fromiter(chain.from_iterable([c.ticks for c, _ in curves]), np.int64, points)
    energy = np.fromiter(chain.from_iterable([c.energy_wh for c, _ in curves]), np.int64, points)
    scales = np.array([scale for _, scale in curves], dtype=np.float64)
    return _sum_points(ticks, np.repeat(scales, sizes) * energy, np.cumsum(sizes) - sizes)


def sum_rows(ticks: Ints, energy_wh: Ints, scale: Ints | int = 1) -> SummedCurve:
    """Add curves held one to a row. A shorter curve repeats its last point to fill its row."""
    scaled = energy_wh * np.asarray(scale, dtype=np.float64).reshape(-1, 1)
    return _sum_points(ticks.ravel(), scaled.ravel(), np.arange(len(ticks)) * ticks.shape[1])


def _sum_points(ticks: Ints, energy_wh: Floats, starts: Ints) -> SummedCurve:
    """Add curves laid end to end, by adding up their changes of slope in order of price."""
    most_wh = energy_wh[starts].sum()
    fall_wh = energy_wh[:-1] - energy_wh[1:]
    fall_wh[starts[1:] - 1] = 0  # from one curve's last point to the next one's first
    falling = np.flatnonzero(fall_wh)
    if not len(falling):
        return SummedCurve(np.zeros(1, dtype=np.int64), np.array([most_wh]))

    low, high = ticks[falling], ticks[falling + 1]
    slope = fall_wh[falling] / (high - low)
    bends, place = _distinct(np.concatenate([low, high]))
    begin, end = place[: len(low)], place[len(low) :]

    def running(weights: Floats | None) -> Floats:
        change = np.bincount(begin, weights, len(bends)) - np.bincount(end, weights, len(bends))
        return np.cumsum(change, dtype=np.float64)[:-1]

    # Where no curve falls, the slopes cancel only to within rounding. Make the sum level there.
    total_slope = np.where(running(None) > 0, np.maximum(running(slope), 0), 0)
    fallen_wh = np.concatenate([[0], np.cumsum(total_slope * np.diff(bends))])
    return SummedCurve(bends, most_wh - fallen_wh)


def _distinct(ticks: Ints) -> tuple[Ints, Ints]:
    """The distinct ticks in order, and each tick's place among them."""
    lowest = int(ticks.min())
    if int(ticks.max()) - lowest > 20 * len(ticks):
        return np.unique(ticks, return_inverse=True)
    offsets = ticks - lowest  # crowded enough to count, which unlike sorting takes linear time
    present = np.bincount(offsets) > 0
    return np.flatnonzero(present) + lowest, present.cumsum()[offsets] - 1
