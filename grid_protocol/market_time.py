"""Market time away from the operator. The machine's own wall clock is never consulted."""

import math

_SLOW_LINK_SECONDS = 30.0


class MarketTime:
    """The operator's last word on the time, carried forward on the monotonic clock."""

    def __init__(self) -> None:
        self.speed = 0.0
        self._heard: tuple[float, float] | None = None
        self._latest = -math.inf

    @property
    def known(self) -> bool:
        return self._heard is not None

    def hear(self, market_now: float, now: float) -> None:
        """Take the time from a message that has just been sent."""
        self._heard = market_now, now

    def read(self, now: float) -> float:
        """Market time. After a correction it stands still rather than go back."""
        if self._heard is not None:
            market_then, then = self._heard
            self._latest = max(self._latest, market_then + (now - then) * self.speed)
        return self._latest

    def when(self, instant: float) -> float:
        """When a market instant will come, on the monotonic clock; never, in lockstep."""
        if self._heard is None or not self.speed:
            return math.inf
        market_then, then = self._heard
        return then + (instant - market_then) / self.speed

    def set_back(self, now: float) -> bool:
        """Whether time stands still for more than a slow link could explain."""
        if self._heard is None or not self.speed:
            return False
        return self.when(self.read(now)) - now > _SLOW_LINK_SECONDS
