"""The aggregator as one agent of the operator's market.

This side decides nothing. It holds the operator's latest word for the members' side to act on, and
repeats the pool's bid until its gate is over.
"""

import logging
import math
from collections import Counter
from collections.abc import Callable

from grid_model.curve import BidCurve
from grid_model.errors import UserError
from grid_protocol.codec import decode
from grid_protocol.market_time import MarketTime
from grid_protocol.messages import Bid, Gate, Message, Notice, Price, Status
from grid_protocol.node import Packet
from grid_protocol.topics import TopicKind, Topics
from iso_server.aggregator.settings import AggregatorSettings

log = logging.getLogger(__name__)

_KEPT_PRICES = 8


class Upstream:
    """A ``Node`` on the operator's broker. It tells ``listener`` of each message that it takes."""

    def __init__(
        self, settings: AggregatorSettings, listener: Callable[[Gate | Price | Notice], None]
    ) -> None:
        self._name, self._bus, self._listener = settings.name, settings.bus, listener
        topics = self._topics = Topics(settings.upstream.market)
        self.subscriptions = frozenset(
            {topics.of("interval"), topics.of("notice", self._name), topics.of("price", self._bus)}
        )
        self.will = topics.packet("status", self._name, Status(online=False))
        self.finished = False
        self.time = MarketTime()
        self.gate: Gate | None = None
        self.deadline = math.inf
        """When the operator's gate closes; in realtime, as a market instant."""
        self.welcome: Notice | None = None
        self.reminded: int | None = None
        """The last interval for which the operator has asked for a bid again."""
        self._prices: dict[tuple[str, int], Price] = {}
        self._bid: Bid | None = None
        self._greeted = False
        self._outbox: list[Packet] = []
        self._ignored = Counter[str]()

    @property
    def joined(self) -> bool:
        """Whether the operator has welcomed the pool to the run of the gate that is held."""
        return bool(self.gate and self.welcome and self.gate.run == self.welcome.run)

    @property
    def wake_at(self) -> float:
        return -math.inf if self._outbox else math.inf

    def price(self, interval: int) -> Price | None:
        """The price of an interval of this run, if it has lately been heard."""
        return self._prices.get((self.gate.run, interval)) if self.gate else None

    def greet(self) -> None:
        """Come online, and ask for a welcome."""
        self._greeted = True
        self.send("status", Status(online=True, hello=True))

    def has_bid(self, interval: int) -> bool:
        """Whether the pool has made its offer for an interval."""
        return self._bid is not None and self._bid.interval == interval

    def offer(self, curve: BidCurve) -> None:
        """Answer the gate that is held."""
        assert self.gate is not None
        self._bid = Bid.answering(self.gate, curve)
        self.send("bid", self._bid)

    def send(self, kind: TopicKind, message: Message) -> None:
        """Queue a message to the operator."""
        self._outbox.append(self._topics.packet(kind, self._name, message))

    def on_connect(self, now: float) -> list[Packet]:
        if self._greeted:
            self.greet()
        return self.on_tick(now)

    def on_disconnect(self, now: float) -> None:
        """The next connection greets again, and the welcome brings the bid again."""

    def on_tick(self, now: float) -> list[Packet]:
        packets, self._outbox = self._outbox, []
        return packets

    def on_packet(self, packet: Packet, now: float) -> list[Packet]:
        kind, _ = self._topics.split(packet.topic)
        try:
            if kind == "interval" and packet.payload:
                self._on_gate(decode(Gate, packet.payload), packet.retain, now)
            elif kind == "price" and packet.payload:
                self._on_price(decode(Price, packet.payload))
            elif kind == "notice" and packet.payload and not packet.retain:
                self._on_notice(decode(Notice, packet.payload), now)
        except ValueError as error:
            self._ignored[kind] += 1
            if self._ignored[kind].bit_count() == 1:
                log.warning("ignored a message on %s: %.300s", packet.topic, error)
        return self.on_tick(now)

    def _on_gate(self, gate: Gate, retained: bool, now: float) -> None:
        held = self.gate
        if held and held.run == gate.run:
            if gate.interval < held.interval:
                return
            if (gate.calendar, gate.speed) != (held.calendar, held.speed):
                raise ValueError("the calendar or the speed changed within a run")
        self.gate, self.time.speed = gate, gate.speed
        self.deadline = (
            gate.now + gate.closes_in * gate.speed if gate.speed else now + gate.closes_in
        )
        if not retained and self.joined:
            self.time.hear(gate.now, now)
        elif not retained and self._greeted:
            self.greet()
        self._listener(gate)

    def _on_price(self, price: Price) -> None:
        self._prices.setdefault((price.run, price.interval), price)
        if len(self._prices) > _KEPT_PRICES:
            del self._prices[next(iter(self._prices))]
        self._listener(price)

    def _on_notice(self, notice: Notice, now: float) -> None:
        if notice.kind == "refused":
            log.warning("%s: the operator refused a message: %r", self._name, notice.reason)
        if notice.kind == "welcome":
            if notice.bus != self._bus:
                raise UserError(
                    f"aggregator {self._name}: the operator has enrolled it at bus {notice.bus}, "
                    f"and its settings say bus = {self._bus}"
                )
            self.welcome = notice
        if self.welcome is None or notice.run != self.welcome.run:
            return
        self.time.hear(notice.now, now)
        if notice.kind == "reminder":
            self.reminded = notice.interval
        if notice.kind in ("welcome", "reminder") and self._bid and self._is_wanted(self._bid):
            self.send("bid", self._bid)
        self._listener(notice)

    def _is_wanted(self, bid: Bid) -> bool:
        held = self.gate is not None and self.gate.interval == bid.interval
        return held and self.price(bid.interval) is None
