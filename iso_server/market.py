"""The operator: opens a gate, closes it, clears, commits and publishes; then the next.

The rules:

- A result is published only after it is committed, and only as the bytes that were committed.
  So a restart, at any moment, can repeat a price but never publish another.
- Every interval enters the ledger once, in order: cleared, or else down, paused or failed.
- Bids are not stored while their gate is open. After a restart the gate opens again, and
  reminders bring the same bids back.
- In lockstep, time stands still while the operator cannot reach the broker.
"""

import logging
import math
import time
from dataclasses import replace
from typing import Literal

from grid_model.calendar import iso_utc
from grid_model.signal import Signal
from grid_protocol.messages import Gate, Shock
from grid_protocol.node import Packet
from grid_protocol.topics import Topics
from iso_server.clock import Clock
from iso_server.desk import Desk
from iso_server.gate import OpenGate
from iso_server.ledger.actions import is_held, take_orders
from iso_server.ledger.facts import RunFacts
from iso_server.ledger.journal import Checkpoint, ClearedRound, Journal, Unpriced
from iso_server.mechanisms import (
    ClearingError,
    Mechanism,
    Round,
    Submissions,
    Terms,
    Undecided,
)
from iso_server.results import check_books, result_payloads
from iso_server.settings import OperatorSettings

log = logging.getLogger(__name__)

Phase = Literal["mustering", "between", "open", "paused", "ended"]

_CHORE_SECONDS = 0.5  # how often the roster is read and the live snapshot written
_HOLD_SECONDS = 0.02  # how often a hold is looked at
_FIRST_REMINDER_SECONDS = 0.3  # after a reconnection, when bids are known to be lost


class Market:
    """A ``Node`` that runs one mechanism on one ledger."""

    will = None

    def __init__(
        self,
        settings: OperatorSettings,
        journal: Journal,
        facts: RunFacts,
        mechanism: Mechanism,
        clock: Clock,
    ) -> None:
        self.facts = facts
        self.calendar = facts.calendar
        self.intervals = self.calendar.intervals_in(settings.days) if settings.days else None
        """How many the run has, unless it is endless."""
        self.phase: Phase = "between" if clock.started else "mustering"
        self.finished = False
        self.buses = mechanism.buses
        self._settings = settings.market
        self._topics = Topics(facts.market)
        self._journal = journal
        self._mechanism = mechanism
        self._clock = clock
        self._at = journal.checkpoint() or Checkpoint()
        if self._at.mechanism:
            mechanism.restore(self._at.mechanism)
        self._orders = take_orders(journal.database, self._at.interval, None)
        self._desk = Desk(facts, journal, mechanism, self._market_time)
        self._desk.recorded = self._at.interval
        self._closed: tuple[OpenGate, Submissions] | None = None  # and not cleared yet
        self._connected = self._clock_behind = False
        self._due = math.inf  # when the phase is next looked at, unless a gate is open
        self._patience_ends = math.inf  # of mustering, or of lingering at the end
        self._chores_at = -math.inf

    @property
    def recorded(self) -> int:
        """How many intervals are in the ledger."""
        return self._at.interval

    @property
    def desk(self) -> Desk:
        """The open gate, the roster and who is there."""
        return self._desk

    @property
    def subscriptions(self) -> frozenset[str]:
        return self._desk.subscriptions

    @property
    def wake_at(self) -> float:
        due = self._due
        if (gate := self._desk.gate) is not None and (self._connected or self._clock.speed):
            due = min(gate.closes_at(self._desk.presence.awaited), gate.remind_at)
        return min(due, self._desk.store_at, self._chores_at)

    def on_connect(self, now: float) -> list[Packet]:
        self._connected = True
        if self.phase == "mustering":
            self._patience_ends = now + self._settings.muster_seconds
        if self.phase == "ended":
            self._patience_ends = now + self._settings.linger_seconds
        if (gate := self._desk.gate) is None:
            self._due = now
        else:
            gate.window = self._clock.window(gate.round, now)
            gate.remind_at = now + min(_FIRST_REMINDER_SECONDS, gate.window.reminder_seconds)
        return self._repeat(now)

    def on_disconnect(self, now: float) -> None:
        self._connected = False

    def on_packet(self, packet: Packet, now: float) -> list[Packet]:
        if self.phase == "mustering":
            self._due = min(self._due, now + 0.05)
        return self._desk.receive(packet, now)

    def on_tick(self, now: float) -> list[Packet]:
        desk, packets = self._desk, []
        if now >= self._chores_at:
            desk.refresh(now)
        if self._connected or (self._clock.speed and self.phase != "mustering"):
            if desk.gate is not None and now >= desk.gate.closes_at(desk.presence.awaited):
                self._close(desk.gate, now)
            if self._closed is not None:
                packets += self._clear(*self._closed, now)
            if desk.gate is None:
                packets += self._proceed(now)
            elif now >= desk.gate.remind_at:
                packets += self._remind(desk.gate, now)
        else:
            self._due = math.inf
        if now >= min(desk.store_at, self._chores_at):
            with self._journal.database.transaction():
                packets += desk.store(now)
                self._write_snapshot(now)
            self._chores_at = now + _CHORE_SECONDS
        if self.phase == "ended" and self._connected and desk.store_at == math.inf:
            last = self._at.interval - 1
            owed = any(desk.presence.owes_reading(agent, last) for agent in desk.roster)
            self.finished = not owed or now >= self._patience_ends
        return packets

    def _proceed(self, now: float) -> list[Packet]:
        """With no gate open: open the next one, if its time has come."""
        self._due = math.inf
        if self.phase == "mustering":
            absent = [a for a in self._desk.roster if not self._desk.presence.is_online(a)]
            if absent and now < self._patience_ends:
                return []
            if absent:
                log.warning("starting without %d agents, such as %s", len(absent), absent[0])
            self._journal.database.set_fact("started", {"wall_origin": self._clock.start()})
            self.phase = "between"
        if self.phase == "ended" or self._closed is not None:
            return []
        if not self._at.round or self._market_time(now) >= self._interval_start(1):
            first = self._clock.first_tradable(self._at.interval, now)
            if skipped := self._skip_to(first, "paused" if self.phase == "paused" else "down"):
                log.warning("intervals %d to %d were not traded", skipped[0], skipped[-1])
        over = self.intervals is not None and self._at.interval >= self.intervals
        opens_at = self._clock.when(self._interval_start(0 if over else -1), now)
        if now < opens_at - 1e-6 and not self._at.round:
            self._warn_if_clock_is_behind(now)
            self._due = opens_at
            return []
        if not self._at.round and is_held(self._journal.database, self._at.interval):
            self._due = now + _HOLD_SECONDS
            return self._pause(now)
        if over:
            self.phase, self._patience_ends = "ended", now + self._settings.linger_seconds
            log.info("the run has ended after %d intervals", self._at.interval)
            return self._announce(now)
        if not self._at.round:
            self._orders = take_orders(self._journal.database, self._at.interval, self._orders)
        return self._pause(now) if self._orders.paused else self._open(now)

    def _warn_if_clock_is_behind(self, now: float) -> None:
        was, self._clock_behind = (
            self._clock_behind,
            self._market_time(now) < self._interval_start(-3),
        )
        if self._clock_behind and not was:
            until = iso_utc(self._interval_start(-1))
            log.error("the clock is behind the ledger: nothing is traded until it says %s", until)

    def _pause(self, now: float) -> list[Packet]:
        was, self.phase = self.phase, "paused"
        return [] if was == "paused" else self._announce(now)

    def _open(self, now: float) -> list[Packet]:
        round = Round(self.calendar.interval(self._at.interval), self._at.round)
        terms, orders = self._mechanism.terms(round), self._orders
        if orders.shock is not None and self._at.interval < orders.shock_ends:
            ends = min(orders.shock_ends, self._at.interval + self.calendar.slots_per_day)
            slots = (self.calendar.interval(n).slot for n in range(self._at.interval, ends))
            terms = replace(terms, signal=Signal(orders.shock, tuple(slots)))
        self._desk.open(OpenGate(round, terms, self._clock.window(round, now), now))
        self.phase = "open"
        return self._announce(now)

    def _remind(self, gate: OpenGate, now: float) -> list[Packet]:
        gate.remind_at = now + gate.window.reminder_seconds
        desk, number = self._desk, gate.round.interval.number
        silent = [a for a in desk.roster if a not in gate.bids and desk.presence.is_online(a)]
        if not silent:
            return []
        reminders = [desk.notice(agent, "reminder", now, interval=number) for agent in silent]
        return self._repeat(now) + reminders

    def _close(self, gate: OpenGate, now: float) -> None:
        desk, number = self._desk, gate.round.interval.number
        desk.refresh(now)  # a revocation takes effect before any further clearing
        desk.gate, self.phase = None, "between"
        desk.presence.awaited &= gate.bids.keys()
        if self._clock.speed and self._market_time(now) >= gate.round.interval.end:
            return  # the operator was frozen: too late for a price, so it counts as down
        submissions = Submissions(
            dict(sorted(gate.bids.items())),
            {a: self._journal.estimate_wh(a, number) for a in desk.roster if a not in gate.bids},
            desk.roster,
        )
        self._closed = gate, submissions

    def _clear(self, gate: OpenGate, submissions: Submissions, now: float) -> list[Packet]:
        desk, number = self._desk, gate.round.interval.number
        self._closed, began = None, time.perf_counter()
        try:
            outcome = self._mechanism.clear(gate.round, submissions)
            check_books(outcome)
        except Undecided:
            self._closed = gate, submissions
            return []
        except ClearingError as error:
            log.error("interval %d has no price: %s", number, error)
            self._skip_to(number + 1, "failed")
            return []
        seconds = time.perf_counter() - began
        payloads = result_payloads(self._topics, self.facts.run, gate.round, outcome)
        then = replace(self._at, round=self._at.round + 1)
        if outcome.delivery is not None:
            then = Checkpoint(number + 1, 0, number)
        then = replace(
            then, mechanism=self._mechanism.save(), results={**self._at.results, **payloads}
        )
        cleared = ClearedRound(
            gate.round, gate.terms.signal, submissions, outcome, now - gate.opened_at, seconds
        )
        with self._journal.database.transaction():
            self._journal.commit_round(cleared, then)
            confirmations = desk.store(now)
        self._at, desk.recorded = then, then.interval
        if outcome.delivery is not None and log.isEnabledFor(logging.INFO):
            start, missing = iso_utc(gate.round.interval.start), len(submissions.estimates_wh)
            log.info("cleared %d (%s): %d bids, %d missing", number, start, len(gate.bids), missing)
        return [Packet(topic, payload, True) for topic, payload in payloads.items()] + confirmations

    def _skip_to(self, number: int, why: Unpriced) -> range:
        skipped = range(self._at.interval, min(number, self.intervals or number))
        if skipped:
            then = replace(self._at, interval=skipped.stop, round=0)
            self._journal.commit_unpriced(map(self.calendar.interval, skipped), why, then)
            self._at, self._desk.recorded = then, then.interval
        return skipped

    def _repeat(self, now: float) -> list[Packet]:
        """Everything retained, for a broker or an agent that may have lost it."""
        results = [Packet(topic, payload, True) for topic, payload in self._at.results.items()]
        return results + self._announce(now)

    def _announce(self, now: float) -> list[Packet]:
        if self.phase == "mustering" or self.phase == "between":
            return []
        gate, interval = self._desk.gate, self.calendar.interval(self._at.interval)
        terms = gate.terms if gate else Terms()
        message = Gate(
            run=self.facts.run,
            interval=interval.number,
            round=self._at.round,
            state=self.phase,
            start=interval.start,
            minutes=self._settings.interval_minutes,
            slot=interval.slot,
            timezone=self.calendar.timezone,
            now=self._market_time(now),
            speed=self._clock.speed,
            closes_in=max(gate.window.deadline - now, 0.0) if gate else 0.0,
            priced=self._at.priced,
            shock=terms.signal and Shock(kind=terms.signal.kind, slots=terms.signal.slots),
            detail=terms.detail and terms.detail.model_dump(exclude_defaults=True),
        )
        return [self._topics.packet("interval", None, message)]

    def _write_snapshot(self, now: float) -> None:
        gate = self._desk.gate
        snapshot = {
            "written_at": time.time(),
            "phase": self.phase,
            "connected": self._connected,
            "interval": self._at.interval,
            "round": self._at.round,
            "intervals": self.intervals,
            "market_time": self._market_time(now),
            "enrolled": len(self._desk.roster),
            "awaited": len(self._desk.presence.awaited),
            "bids": len(gate.bids) if gate else 0,
            "closes_in": gate and gate.window.deadline - now,
            "shock": gate and gate.terms.signal and gate.terms.signal.kind,
        }
        self._journal.database.set_fact("live", snapshot)

    def _market_time(self, now: float) -> float:
        return self._clock.market_time(self._at.interval + (self.phase == "ended"), now)

    def _interval_start(self, offset: int) -> int:
        return self.calendar.origin + (self._at.interval + offset) * self.calendar.seconds
