"""Takes in what agents send: screens it, files it and answers it.

A sender is its topic, which the broker ties to its certificate. Whatever cannot be taken is
counted, and an enrolled sender is told why. Readings are confirmed only once they are committed.
"""

import logging
import math
from collections import Counter
from collections.abc import Callable
from typing import Any

from grid_protocol.codec import MAX_BYTES, MAX_DEVICE_BYTES, Refusal, decode
from grid_protocol.messages import Bid, Meter, MeterReading, Notice, Status
from grid_protocol.node import Packet
from grid_protocol.topics import TopicKind, Topics
from iso_server.enrolment import Enrolment
from iso_server.gate import OpenGate
from iso_server.ledger.facts import RunFacts
from iso_server.ledger.journal import Journal
from iso_server.ledger.roster import read_roster, roster_revision
from iso_server.mechanisms import Mechanism
from iso_server.presence import Presence
from iso_server.throttle import STRANGERS, Throttle

log = logging.getLogger(__name__)

_INBOUND: tuple[TopicKind, ...] = ("bid", "meter", "status")
_BATCH_SECONDS = 0.1  # readings that come this close together share one write to the disk
_WELCOME_DAYS = 3
_PLAUSIBLE = 4  # a reading may be this many times the larger enrolled limit


class Desk:
    """The market's side of each agent's conversation. The market sets ``gate`` and ``recorded``."""

    def __init__(
        self,
        facts: RunFacts,
        journal: Journal,
        mechanism: Mechanism,
        market_time: Callable[[float], float],
    ) -> None:
        self.gate: OpenGate | None = None
        self.recorded = 0
        """How many intervals are in the ledger."""
        self.presence = Presence(journal.database)
        self.roster: dict[str, Enrolment] = {}
        self.subscriptions: frozenset[str] = frozenset()
        self.store_at = math.inf
        """When ``store`` is due."""
        self._facts = facts
        self._topics = Topics(facts.market)
        self._journal = journal
        self._mechanism = mechanism
        self._market_time = market_time
        self._throttle = Throttle()
        self._listening: tuple[int, frozenset[str]] | None = None
        self._revoked: frozenset[str] = frozenset()
        self._revision = -1
        self._changed: set[str] = set()  # enrolments that their agents have not been told of
        self._readings: dict[str, dict[int, MeterReading]] = {}
        self._asking: dict[str, int] = {}  # who asked for prices, and at which bus
        self._refusals = Counter[str]()
        self._welcome_prices: dict[int, Any] = {}
        self.refresh(0.0)

    def open(self, gate: OpenGate) -> None:
        """Start taking bids for a gate."""
        self.gate = gate
        self._throttle.refill()
        self._welcome_prices.clear()

    def refresh(self, now: float) -> None:
        """Pick up enrolments and revocations, and unmute those whose time is up."""
        database = self._journal.database
        if (revision := roster_revision(database)) != self._revision:
            self._revision = revision
            enrolled, buses = read_roster(database), set(self._mechanism.buses)
            self._changed |= {n for n, was in self.roster.items() if enrolled.get(n, was) != was}
            self.roster = {name: each for name, each in enrolled.items() if each.bus in buses}
            for name in enrolled.keys() - self.roster.keys():
                log.error("%s is left out: the network has no bus %d", name, enrolled[name].bus)
            self._revoked = frozenset(read_roster(database, revoked=True))
            self.presence.awaited &= self.roster.keys()
            if (gate := self.gate) is not None:
                gate.bids = {name: bid for name, bid in gate.bids.items() if name in self.roster}
        self._throttle.release(now)
        self._listen()

    def receive(self, packet: Packet, now: float) -> list[Packet]:
        """Take one packet, and return any answer."""
        kind, sender = self._topics.split(packet.topic)
        if kind not in _INBOUND or (packet.retain and kind != "status"):
            return []
        enrolment = self.roster.get(sender)
        known = enrolment is not None or sender in self._revoked
        if not self._throttle.admits(sender if known else STRANGERS, now):
            self._refusals["rate"] += 1
            return self._mute(sender if known else STRANGERS, now)
        try:
            if enrolment is None:
                code = "revoked" if known else "unknown-agent"
                raise Refusal(code, "this agent is not enrolled" if not known else "revoked")
            limit = MAX_BYTES if enrolment.members else MAX_DEVICE_BYTES
            if kind == "bid":
                self._take_bid(decode(Bid, packet.payload, limit), enrolment, now)
                return []
            if kind == "meter":
                return self._take_meter(decode(Meter, packet.payload, limit), enrolment, now)
            status = (
                decode(Status, packet.payload, limit) if packet.payload else Status(online=False)
            )
            return self._take_status(status, enrolment, now)
        except Refusal as refusal:
            self._refusals[refusal.code] += 1
            return [self._refuse(sender, refusal, now)] if known else []

    def store(self, now: float) -> list[Packet]:
        """Commit the readings that have come, with presence and counts; then confirm them."""
        readings, self._readings, self.store_at = self._readings, {}, math.inf
        with self._journal.database.transaction() as sql:
            self._journal.store_readings(
                (agent, reading) for agent, batch in readings.items() for reading in batch.values()
            )
            for agent, batch in readings.items():
                self.presence.note_reading(agent, max(batch))
            self.presence.save()
            sql.executemany(
                "INSERT INTO refusals VALUES (?, ?)"
                " ON CONFLICT (code) DO UPDATE SET count = count + excluded.count",
                self._refusals.items(),
            )
        self._refusals.clear()
        changed, self._changed = sorted(self._changed & self.roster.keys()), set()
        welcomes = [self._welcome(self.roster[agent], now) for agent in changed]
        return welcomes + [self._confirm(a, tuple(batch), now) for a, batch in readings.items()]

    def notice(self, agent: str, kind: str, now: float, **fields: Any) -> Packet:
        """A notice to one agent."""
        notice = Notice(run=self._facts.run, kind=kind, now=self._market_time(now), **fields)
        return self._topics.packet("notice", agent, notice)

    def _confirm(self, agent: str, stored: tuple[int, ...], now: float) -> Packet:
        bus = self._asking.pop(agent, None)
        prices = () if bus is None else self._journal.prices_of(bus, stored)
        return self.notice(agent, "stored", now, stored=stored, recent_prices=prices)

    def _take_bid(self, bid: Bid, enrolment: Enrolment, now: float) -> None:
        self._check_run(bid.run)
        gate = self.gate
        if gate is None or not gate.is_for(bid):
            self.presence.note_bid(enrolment.name, None)
            ahead = gate and (bid.interval, bid.round) > (self.recorded, gate.round.number)
            code = "early" if ahead or bid.interval > self.recorded else "late"
            raise Refusal(code, f"no gate is open for interval {bid.interval}, round {bid.round}")
        self._mechanism.check(gate.round, bid, enrolment)
        if gate.bids.get(enrolment.name) == bid:
            self._refusals["repeated"] += 1
        gate.take(enrolment.name, bid, now)
        self.presence.note_bid(enrolment.name, bid.interval)

    def _take_meter(self, meter: Meter, enrolment: Enrolment, now: float) -> list[Packet]:
        self._check_run(meter.run)
        calendar = self._facts.calendar
        begun = min(self.recorded - 1, calendar.number_at(self._market_time(now)))
        least, most = enrolment.energy_range_wh(calendar.hours)
        bound_wh = _PLAUSIBLE * max(-least, most)
        early, implausible = [], []
        if meter.ask_prices:
            self._asking[enrolment.name] = enrolment.bus
        for reading in meter.readings:
            if reading.interval > begun:
                early.append(reading.interval)
            elif abs(reading.energy_wh) > bound_wh:
                implausible.append(reading.interval)
            else:
                batch = self._readings.setdefault(enrolment.name, {})
                batch.setdefault(reading.interval, reading)
                self.store_at = min(self.store_at, now + _BATCH_SECONDS)
        if implausible:  # named as stored too, or it would block the readings behind it for ever
            self._refusals["implausible"] += 1
            reason = f"the reading of interval {implausible[0]} is beyond {bound_wh:.0f} Wh"
            log.warning("%s: %s", enrolment.name, reason)
            refusal = Refusal("implausible", reason)
            return [self._refuse(enrolment.name, refusal, now, stored=tuple(implausible))]
        if early:
            raise Refusal("early", f"interval {early[0]} has not been delivered yet")
        return []

    def _take_status(self, status: Status, enrolment: Enrolment, now: float) -> list[Packet]:
        self.presence.note_status(enrolment.name, status)
        return [self._welcome(enrolment, now)] if status.online and status.hello else []

    def _welcome(self, enrolment: Enrolment, now: float) -> Packet:
        bus, journal = enrolment.bus, self._journal
        if bus not in self._welcome_prices:
            self._welcome_prices[bus] = journal.recent_prices(bus, self.recorded, _WELCOME_DAYS)
        least_wh, most_wh = enrolment.energy_range_wh(self._facts.calendar.hours)
        place = {"bus": bus, "limits_wh": (int(least_wh), int(most_wh))}
        return self.notice(
            enrolment.name, "welcome", now, recent_prices=self._welcome_prices[bus], **place
        )

    def _check_run(self, run: str) -> None:
        if run != self._facts.run:
            raise Refusal("wrong-run", f"this is run {self._facts.run}, not {run}")

    def _refuse(self, agent: str, refusal: Refusal, now: float, **fields: Any) -> Packet:
        reason = str(refusal)[:300]
        return self.notice(agent, "refused", now, code=refusal.code, reason=reason, **fields)

    def _mute(self, sender: str, now: float) -> list[Packet]:
        if sender not in self._throttle.muted or not self._listen():
            return []
        log.warning("muted %s for flooding", sender or "senders that are not enrolled")
        refusal = Refusal("rate", "too many messages; nothing from you is read for a minute")
        return [self._refuse(sender, refusal, now)] if sender else []

    def _listen(self) -> bool:
        """Subscribe to everyone, or by name while anyone is muted. Say whether that changed."""
        muted = frozenset(self._throttle.muted)
        if self._listening == (self._revision, muted):
            return False
        self._listening = self._revision, muted
        names = self.roster.keys() - muted if muted else {"+"}
        self.subscriptions = frozenset(self._topics.of(k, name) for k in _INBOUND for name in names)
        self.presence.awaited -= muted
        return True
