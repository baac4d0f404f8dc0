"""The agent's side of the protocol.

The rules:

- A run is joined only on a ``welcome``, which is never retained. A gate of any other run makes
  the agent say hello, and nothing else.
- Each gate is answered once. Reminders and reconnections repeat that same bid.
- State is saved before a new bid or a new reading leaves, so a restart can repeat what was sent
  but never contradict it. That is one write an interval.
- A reading is kept, and sent again with each gate, until the operator confirms it.
"""

import logging
import math
from collections import Counter

from edge_agent.membership import Membership, create_trader
from edge_agent.settings import AgentSettings
from edge_agent.state import StateStore
from edge_agent.traders import Physical, Trader
from grid_model.errors import UserError
from grid_protocol.codec import Refusal, decode
from grid_protocol.market_time import MarketTime
from grid_protocol.messages import MAX_READINGS, Award, Bid, Gate, Meter, Notice, Price, Status
from grid_protocol.node import Packet
from grid_protocol.topics import Topics

log = logging.getLogger(__name__)

CONTROL_SECONDS = 2.0
"""The longest that the trader goes without a turn, on the wall clock."""
_LAST_READING_SECONDS = 10.0  # how long after the end a device may take to give it
_FROZEN = "market time has gone back, so the battery is left to itself until it catches up"
_MAX_LEAP_SECONDS = 5 * 366 * 86_400  # a later time than this is taken for a fault


class Agent:
    """A ``Node`` that trades for one home."""

    def __init__(self, settings: AgentSettings, store: StateStore | None = None) -> None:
        self.settings = settings
        self.refusals = Counter[str]()
        """Messages that this agent would not take, by cause."""
        self.wake_at = math.inf
        self._store = store
        self._topics = Topics(settings.market)
        self._time = MarketTime()
        self._gate: Gate | None = None
        self._welcome: tuple[Notice, float] | None = None
        self._faults: tuple[str, ...] = ()
        self._frozen = False
        self._told: Status | None = None
        self._unsaved = 0  # readings that must be saved before they are sent
        self._member = self._resume()
        # Restarted after a run that is over, the agent waits for the next one.
        self._idle = bool(
            self._member and self._member.ends_at is not None and not self._member.backlog
        )
        self._follow_bus()

    @property
    def trader(self) -> Trader | None:
        """The trader, once a run has been joined."""
        return self._member.trader if self._member else None

    @property
    def will(self) -> Packet:
        return self._topics.packet("status", self.settings.name, Status(online=False))

    @property
    def finished(self) -> bool:
        member = self._member
        if self._idle or member is None or member.ends_at is None or member.backlog:
            return False
        overdue = self._time.when(member.calendar.interval(member.ends_at).start)
        return (
            member.metered >= member.ends_at - 1
            or not member.speed
            or self.wake_at > overdue + _LAST_READING_SECONDS
        )

    def close(self) -> None:
        """Save the state and let go of the device."""
        if self._member is not None:
            try:
                self._save(self._member)
            finally:
                self._member.trader.close()

    def on_connect(self, now: float) -> list[Packet]:
        return self._status(hello=True)

    def on_disconnect(self, now: float) -> None:
        self._told = None

    def on_packet(self, packet: Packet, now: float) -> list[Packet]:
        kind, name = self._topics.split(packet.topic)
        member = self._member
        try:
            if not packet.payload:  # a retained message being cleared
                return []
            if kind == "interval":
                return self._on_gate(decode(Gate, packet.payload), packet.retain, now)
            if kind == "notice" and name == self.settings.name and not packet.retain:
                return self._on_notice(decode(Notice, packet.payload), now)
            if member and (kind, name) == ("price", str(member.bus)):
                return self._on_result(member, decode(Price, packet.payload), now)
            if member and (kind, name) == ("award", self.settings.name):
                return self._on_result(member, decode(Award, packet.payload), now)
        except ValueError as error:
            self._refuse(packet.topic, error)
        return []

    def on_tick(self, now: float) -> list[Packet]:
        if (member := self._member) is None:
            return []
        market_now, gate = self._advance(member, now), self._gate
        unanswered = gate and gate.state == "open" and not member.has_answered(gate)
        if gate and unanswered and market_now < gate.start:
            try:  # the trader may have been waiting for its device
                if packets := self._answer(member, now):
                    return packets
            except ValueError as error:
                self._refuse(self._topics.of("interval"), error)
        if member.ends_at is not None and self._unsaved:
            return self._readings(member)
        if self._unsaved > 1:  # cut off: no gate came to save the one before
            self._save(member)
        changed = self._told and self._told.faults != self._health().faults
        return self._status() if changed else []

    def _refuse(self, topic: str, error: ValueError) -> None:
        code = error.code if isinstance(error, Refusal) else "invalid"
        self.refusals[code] += 1
        if self.refusals[code].bit_count() == 1:  # the 1st, 2nd, 4th...: a flood fills no disk
            log.warning("ignored a message on %s: %.300s", topic, error)

    def _on_gate(self, gate: Gate, retained: bool, now: float) -> list[Packet]:
        held = self._gate
        if held and held.run == gate.run and _place(gate) < _place(held):
            raise Refusal("late", f"the gate of interval {gate.interval} is over")
        member = self._member
        if member is not None and member.run == gate.run:
            self._check(member, gate)
        self._gate = gate
        if member is None or member.run != gate.run:
            if self._welcome is not None and self._welcome[0].run == gate.run:
                return self._join(gate, *self._welcome, now)
            return [] if retained else self._status(hello=True)
        if not (retained and gate.speed):  # in lockstep, even a retained time is current
            self._time.hear(gate.now, now)
        return self._answer(member, now, repeat=retained)

    def _on_notice(self, notice: Notice, now: float) -> list[Packet]:
        member, gate = self._member, self._gate
        if notice.kind == "refused":
            log.warning("the operator refused a message: %r", notice.reason)
        welcome = notice.kind == "welcome" and notice.bus is not None
        if member is None or member.run != notice.run:
            if welcome:
                self._welcome = notice, now
                return self._join(gate, notice, now, now) if gate and gate.run == notice.run else []
            return self._status(hello=True) if notice.kind == "reminder" else []
        if member.speed:
            self._check_time(member, notice.now)
            self._time.hear(notice.now, now)
        if welcome:
            member.take_welcome(notice)
            self._follow_bus()
        if member.backlog.confirm(notice.stored) == MAX_READINGS:
            return self._readings(member)  # catching up: there may be more
        if welcome or notice.kind == "reminder":
            insist = not welcome and gate is not None and notice.interval == gate.interval
            return self._answer(member, now, repeat=insist or welcome, insist=insist)
        return []

    def _on_result(self, member: Membership, result: Price | Award, now: float) -> list[Packet]:
        if result.run != member.run:
            raise Refusal("wrong-run", f"it belongs to run {result.run}")
        member.trader.observe(result)
        return self._answer(member, now)

    def _check(self, member: Membership, gate: Gate) -> None:
        if gate.calendar != member.calendar or gate.speed != member.speed:
            raise Refusal("invalid", "the calendar or the speed changed within a run")
        if member.bid and (gate.interval, gate.round) < (member.bid.interval, member.bid.round):
            raise Refusal("late", f"the gate of interval {gate.interval} is over")
        self._check_time(member, max(gate.now, gate.start))

    def _check_time(self, member: Membership, instant: float) -> None:
        if instant > member.calendar.interval(member.metered).start + _MAX_LEAP_SECONDS:
            raise Refusal("invalid", "its time is years ahead")

    def _join(self, gate: Gate, welcome: Notice, heard_at: float, now: float) -> list[Packet]:
        assert welcome.bus is not None
        old, learned = self._member, None
        if old is not None:
            if old.backlog:
                log.error("run %s is gone, with %d readings unconfirmed", old.run, len(old.backlog))
            learned = old.trader.save()
            old.trader.close()
        calendar = gate.calendar
        trader = create_trader(self.settings, calendar, gate.speed)
        if learned is not None:
            trader.restore(learned, same_run=False)
        if welcome.recent_prices:
            trader.prime([(calendar.interval(n), lmp) for n, lmp in welcome.recent_prices])
        log.info("%s joined run %s at bus %d", self.settings.name, gate.run, welcome.bus)
        member = Membership(gate.run, welcome.bus, calendar, gate.speed, trader)
        member.take_welcome(welcome)
        member.metered = max(gate.interval - 2, -1)
        self._member, self._welcome, self._idle, self._unsaved = member, None, False, 0
        self._time, self.wake_at = MarketTime(), math.inf
        self._time.speed = gate.speed
        self._time.hear(*((welcome.now, heard_at) if gate.speed else (gate.now, now)))
        self._follow_bus()
        return self._answer(member, now)

    def _answer(
        self, member: Membership, now: float, *, repeat: bool = False, insist: bool = False
    ) -> list[Packet]:
        """Bid on the gate that is held, if it is open and the trader is ready."""
        gate = self._gate
        if gate is None or gate.run != member.run or not self._time.known:
            return []
        if gate.state == "ended":
            member.ends_at = gate.interval
            member.backlog.forget_from(gate.interval)
        elif member.ends_at is not None:  # the operator has extended the run
            member.ends_at, self._idle = None, False
        market_now = self._advance(member, now)
        if gate.state != "open" or market_now >= gate.delivery.end:
            return self._readings(member)
        if member.bid and member.has_answered(gate):
            return [*self._readings(member), self._bid(member.bid)] if repeat else []
        if (offer := member.trader.offer(gate, insist)) is None:
            return []
        member.bid = Bid.answering(gate, offer)
        self._save(member)
        if gate.round:
            return [self._bid(member.bid)]
        return [*self._readings(member), *self._status(), self._bid(member.bid)]

    def _advance(self, member: Membership, now: float) -> float:
        market_now = self._time.read(now)
        if not self._time.known:
            return market_now
        if self._time.set_back(now) != self._frozen:
            self._frozen = not self._frozen
            log.warning(_FROZEN if self._frozen else "market time has caught up")
        if self._frozen and isinstance(member.trader, Physical):
            member.trader.stand_by()  # or it would hold one power for as long as time stands still
        for reading in () if self._frozen else member.trader.advance(market_now):
            if member.ends_at is None or reading.interval < member.ends_at:
                member.backlog.add(reading)
                member.metered = reading.interval
                self._unsaved += 1
        if member.speed:
            calendar = member.calendar
            boundary = self._time.when(calendar.interval(calendar.number_at(market_now)).end)
            step = min(CONTROL_SECONDS, calendar.seconds / member.speed / 10)
            self.wake_at = min(boundary + 1e-4, now + step)
        return market_now

    def _bid(self, bid: Bid) -> Packet:
        return self._topics.packet("bid", self.settings.name, bid)

    def _readings(self, member: Membership) -> list[Packet]:
        if self._unsaved:
            self._save(member)
        if not member.backlog:
            return []
        meter = Meter(run=member.run, readings=member.backlog.batch())
        return [self._topics.packet("meter", self.settings.name, meter)]

    def _health(self) -> Status:
        status = self._member.trader.status() if self._member else Status(online=True)
        if own := (*self._faults, _FROZEN) if self._frozen else self._faults:
            return status.model_copy(update={"faults": (*own, *status.faults)[:8]})
        return status

    def _status(self, hello: bool = False) -> list[Packet]:
        status = self._health()
        if hello:
            status = status.model_copy(update={"hello": True})
        elif status == self._told:
            return []
        self._told = status
        return [self._topics.packet("status", self.settings.name, status)]

    def _follow_bus(self) -> None:
        name, topics = self.settings.name, self._topics
        wanted = {topics.of("interval"), topics.of("notice", name)}
        if self._member is not None:
            wanted |= {topics.of("price", self._member.bus), topics.of("award", name)}
        self.subscriptions = frozenset(wanted)

    def _save(self, member: Membership) -> None:
        if self._store is not None:
            self._store.save({"agent": self.settings.name, **member.save()})
        self._unsaved = 0

    def _resume(self) -> Membership | None:
        if self._store is None:
            return None
        try:
            if (saved := self._store.load()) is None:
                return None
            if saved["agent"] != self.settings.name:
                raise UserError(
                    f"the state file belongs to agent {saved['agent']!r}, not "
                    f"{self.settings.name!r}; give each agent a state_file of its own"
                )
            member = Membership.restore(self.settings, saved)
        except (ValueError, KeyError, TypeError) as error:
            self._store.set_aside(str(error))
            self._faults = ("a damaged state file was set aside",)
            return None
        self._time.speed = member.speed
        return member


def _place(gate: Gate) -> tuple[int, int]:
    return gate.interval, gate.round
