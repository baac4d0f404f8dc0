"""An aggregator: to the operator one agent, and to its members an ordinary market.

The rules:

- It takes its calendar and its time from the operator. So after every start it is silent until the
  operator has welcomed it, and meanwhile its members act as they would without a market.
- A new aggregator greets the operator only once its members are there, or have had their time.
- Like the operator it stores no bids. If it is back before the gate closes, reminders bring the
  same bids again. Otherwise the interval is down, and members are billed on their meters alone.
"""

import math
from functools import partial

from grid_model.calendar import Calendar
from grid_protocol.codec import MAX_DEVICE_BYTES
from grid_protocol.messages import Gate, Notice, Price
from grid_protocol.node import Packet
from grid_protocol.topics import Topics
from iso_server.aggregator.pool import Pool, TrainingSource
from iso_server.aggregator.settings import AggregatorSettings
from iso_server.aggregator.training import Training
from iso_server.aggregator.upstream import Upstream
from iso_server.ledger.database import Database
from iso_server.ledger.roster import enrol, read_roster

_CONFIRMATION_SECONDS = 10.0  # at the end, for the operator to confirm the last readings


class Aggregator:
    """The ``Node`` on the members' broker. ``upstream`` is the one on the operator's."""

    will = None

    def __init__(
        self, settings: AggregatorSettings, database: Database, source: TrainingSource | None = None
    ) -> None:
        if source is None and settings.policy is not None:
            source = partial(Training, settings.policy, [settings.name], settings.seed)
            source(Calendar(0, 120))  # finds a wrong learner now, not when the first gate comes
        enrol(database, settings.agents)
        self.upstream = Upstream(settings, self._hear)
        self._open_pool = partial(Pool, settings, database, self.upstream, source)
        self._pool: Pool | None = None
        self._topics = Topics(settings.market.name)
        self._lobby = frozenset({self._topics.of("status", "+")})
        self._members = read_roster(database).keys()
        self._statuses: dict[str, Packet] = {}  # each member's latest, until there is a market
        self._muster_seconds = 0.0 if database.fact("run") else settings.market.muster_seconds
        self._mustered = self._connected = self._news = False
        self._due = math.inf  # the end of the muster, and later of the wait for confirmation

    @property
    def subscriptions(self) -> frozenset[str]:
        return self._pool.market.subscriptions if self._pool else self._lobby

    @property
    def finished(self) -> bool:
        return self.upstream.finished

    @property
    def wake_at(self) -> float:
        if self._news:
            return -math.inf
        return min(self._due, self._pool.market.wake_at) if self._pool else self._due

    def on_connect(self, now: float) -> list[Packet]:
        self._connected = True
        if not self._mustered:
            self._due = now + (self._muster_seconds if self._members else 0.0)
        return self._pool.market.on_connect(now) if self._pool else []

    def on_disconnect(self, now: float) -> None:
        self._connected = False
        if self._pool is not None:
            self._pool.market.on_disconnect(now)

    def on_packet(self, packet: Packet, now: float) -> list[Packet]:
        if self._pool is not None:
            return self._pool.market.on_packet(packet, now)
        _, name = self._topics.split(packet.topic)
        if name in self._members and len(packet.payload) <= MAX_DEVICE_BYTES:
            self._statuses[name] = packet
            if not self._mustered and len(self._statuses) == len(self._members):
                self._due = now
        return []

    def on_tick(self, now: float) -> list[Packet]:
        self._news, packets = False, []
        if not self._mustered and now >= self._due:
            self._mustered, self._due = True, math.inf
            self.upstream.greet()
        if self._pool is None and self.upstream.joined:
            packets += self._join(now)
        if (pool := self._pool) is not None:
            packets += pool.tick(now)
            if pool.market.finished:
                self._due = min(self._due, now + _CONFIRMATION_SECONDS)
                self.upstream.finished = not pool.meter.backlog or now >= self._due
        if self.finished:
            self._due = math.inf
        return packets

    def _join(self, now: float) -> list[Packet]:
        self._pool = self._open_pool()
        self._mustered, self._due = True, math.inf
        market, statuses, self._statuses = self._pool.market, self._statuses, {}
        packets = market.on_connect(now) if self._connected else []
        for status in statuses.values():
            packets += market.on_packet(status, now)
        return packets

    def _hear(self, message: Gate | Price | Notice) -> None:
        self._news = True
        if self._pool is not None:
            self._pool.hear(message)
