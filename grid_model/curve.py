"""Bids as functions of the price."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise

TICKS_PER_UNIT = 100
"""A curve's prices are whole hundredths of the currency per MWh."""

MAX_POINTS = 12
"""The most points in one device's curve. A pool's summed curve may have more."""


@dataclass(frozen=True, slots=True)
class BidCurve:
    """Energy drawn at each price: straight between the points, level beyond the first and last.

    Prices rise strictly and energy never rises, so the curve is continuous. Every price therefore
    means exactly one quantity, and there are no ties to break. One point is a plain quantity.
    """

    ticks: tuple[int, ...]
    energy_wh: tuple[int, ...]

    def __post_init__(self) -> None:
        if not self.ticks or len(self.ticks) != len(self.energy_wh):
            raise ValueError("a curve needs one energy for each price, and at least one of each")
        if any(low >= high for low, high in pairwise(self.ticks)):
            raise ValueError("a curve's prices must rise")
        if any(first < second for first, second in pairwise(self.energy_wh)):
            raise ValueError("a curve's energy must not rise with the price")

    @classmethod
    def fixed(cls, energy_wh: int) -> "BidCurve":
        """The same quantity at any price."""
        return cls((0,), (energy_wh,))

    @property
    def is_fixed(self) -> bool:
        return self.energy_wh[0] == self.energy_wh[-1]

    def shifted(self, energy_wh: int) -> "BidCurve":
        """This curve with a fixed quantity added."""
        return BidCurve(self.ticks, tuple(energy + energy_wh for energy in self.energy_wh))

    def clipped(self, least_wh: int, most_wh: int) -> "BidCurve":
        """This curve with each point brought within two bounds."""
        return BidCurve(self.ticks, tuple(min(max(wh, least_wh), most_wh) for wh in self.energy_wh))

    def at(self, price: float) -> float:
        """The energy at a price per MWh, before rounding."""
        tick = price * TICKS_PER_UNIT
        right = bisect_right(self.ticks, tick)
        if right in (0, len(self.ticks)):
            return self.energy_wh[max(right - 1, 0)]
        share = (tick - self.ticks[right - 1]) / (self.ticks[right] - self.ticks[right - 1])
        return self.energy_wh[right - 1] + share * (
            self.energy_wh[right] - self.energy_wh[right - 1]
        )

    def award_wh(self, price: float) -> int:
        """The energy at a price per MWh, to the nearest watt-hour; a half rounds up."""
        return int((self.at(price) + 0.5) // 1)
