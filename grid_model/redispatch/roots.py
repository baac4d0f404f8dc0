"""Finding where a falling function crosses zero, one evaluation at a time.

Library root finders call the function themselves. Here an evaluation is a round of bidding, which
may outlive the process, and the function changes whenever a bidder falls silent.
"""

from dataclasses import dataclass

Point = tuple[float, float]

_DOUBT_AFTER = 6
"""Steps on one side of the root, after which the bracket's other end is tried again."""


@dataclass(slots=True)
class RootFinder:
    """Secant steps, kept inside a bracket that halves at least every third step.

    The function must be continuous, not negative at zero, and negative far enough out.
    """

    below: float | None = None
    above: float | None = None
    last: Point | None = None
    widths: tuple[float, ...] = ()
    streak: int = 0
    slope: float = -1.0
    """The latest estimate. It sizes the first step."""

    def step(self, at: float, value: float) -> float:
        """Take the function's value at a point, and return the next point to try."""
        last, self.last = self.last, (at, value)
        self.streak = self.streak + 1 if last and (last[1] > 0) == (value > 0) else 0
        if last and (value - last[1]) * (at - last[0]) < 0:
            self.slope = (value - last[1]) / (at - last[0])
        self._narrow(at, value)
        secant = at - value / self.slope
        if self.below is None or self.above is None:
            return max(self._reach_out(at, secant, last), 0.0)
        if self.streak and self.streak % _DOUBT_AFTER == 0:
            return self.above if value > 0 else self.below
        self.widths = (*self.widths[-2:], self.above - self.below)
        slow = len(self.widths) == 3 and self.widths[2] > self.widths[0] / 2
        if slow or not self.below < secant < self.above:
            return (self.below + self.above) / 2
        return secant

    def _narrow(self, at: float, value: float) -> None:
        """Move one end of the bracket here, and drop the other if this contradicts it."""
        if value > 0:
            self.below = at
            if self.above is not None and self.above <= at:
                self.above, self.widths = None, ()
        else:
            self.above = at
            if self.below is not None and self.below >= at:
                self.below, self.widths = None, ()

    def _reach_out(self, at: float, secant: float, last: Point | None) -> float:
        """Without a bracket, steps that keep falling short grow geometrically."""
        if last is None or self.streak == 0:
            return secant
        stride, wanted = abs(at - last[0]), abs(secant - at)
        least = 2 * stride if self.streak > 1 else 0.0
        length = max(min(wanted, 100 * stride), least) or wanted
        return at + length if secant > at else at - length
