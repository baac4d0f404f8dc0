"""The clock of an aggregator's market: each of its gates lies within one of the operator's."""

import math

from grid_model.calendar import Calendar
from grid_protocol.messages import Gate
from iso_server.aggregator.upstream import Upstream
from iso_server.clock import Window
from iso_server.mechanisms import Round


class Relay:
    """A ``Clock`` that follows the operator's gates. Without them, it opens none."""

    started = True

    def __init__(self, upstream: Upstream, calendar: Calendar, gate_share: float) -> None:
        self._upstream, self._calendar, self._gate_share = upstream, calendar, gate_share
        self.speed = upstream.time.speed

    def start(self) -> float | None:
        return None

    def market_time(self, next_interval: int, now: float) -> float:
        if self.speed:
            return self._upstream.time.read(now)
        return self._calendar.origin + (next_interval - 1.0) * self._calendar.seconds

    def when(self, instant: float, now: float) -> float:
        """A gate opens at the start of the interval before: here, once the operator's has."""
        gate = self._gate
        if gate.state == "ended":
            return now
        wanted = gate.state == "open" and gate.interval == self._calendar.number_at(instant) + 1
        return now if wanted and self._deadline() > now and self._may_open(gate) else math.inf

    def first_tradable(self, next_interval: int, now: float) -> int:
        return max(next_interval, self._gate.interval)

    def window(self, round: Round, now: float) -> Window:
        seconds = self._gate_share * max(self._deadline() - now, 0.0)
        # Reminders are spaced by the gate's length: a fixed pace would swamp a large, slow pool.
        if self.speed:
            return Window(now + seconds, now + seconds, max(seconds / 4, 0.01))
        return Window(now, now + seconds, max(seconds / 10, 0.01))

    @property
    def _gate(self) -> Gate:
        assert self._upstream.gate is not None
        return self._upstream.gate

    def _deadline(self) -> float:
        upstream = self._upstream
        return upstream.time.when(upstream.deadline) if self.speed else upstream.deadline

    def _may_open(self, gate: Gate) -> bool:
        """Not if it has its price already, nor ahead of the last price, which the policy needs."""
        upstream = self._upstream
        if upstream.price(gate.interval) is not None:
            return False
        heard = gate.priced is None or upstream.price(gate.priced) is not None
        return heard or upstream.reminded == gate.interval
