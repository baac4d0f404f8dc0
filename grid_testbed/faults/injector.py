"""Strikes and mends nodes as a run goes.

The rules:

- The state of a node follows from all the faults that hold, so faults may overlap.
- In lockstep the market is held before each interval at which a fault begins or ends. It goes on
  only when every node that is well has caught up and every hang-up has been noticed. So a fault
  costs the same bids on a slow machine as on a fast one.
- The broker and the operator are struck last and mended before the hold is moved, because time
  stands still without them, and a paused operator may hold the ledger's lock.
- In realtime nothing waits.
- After the last interval everything is mended, so that the last readings can arrive.
"""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from grid_testbed.faults.impact import Incident
from grid_testbed.faults.links import Links, WaitUntil
from grid_testbed.faults.schedule import Strike
from grid_testbed.faults.witness import Bidder, Witness
from grid_testbed.host import Host
from iso_server.ledger.actions import hold_before

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Stage:
    """The run that an injector works on."""

    host: Host
    links: Links
    witness: Witness
    bidders: Sequence[Bidder]
    intervals: int
    wait: WaitUntil


@dataclass(slots=True)
class _Recovery:
    """A fault that has been mended, and those it touched who have not bid since."""

    mended_at: float
    interval: int
    absent: list[Bidder]


class Injector:
    """Call ``step`` often. Build it before the operator starts."""

    def __init__(self, strikes: Sequence[Strike], stage: Stage) -> None:
        self.down: set[str] = set()
        """The nodes that have ended on purpose."""
        self._strikes, self._stage, self._witness = strikes, stage, stage.witness
        cues = {each.fault.at for each in strikes} | {each.ends for each in strikes if each.ends}
        last = [stage.intervals] if strikes else []
        self._cues = sorted(cue for cue in cues if cue < stage.intervals) + last
        self._paused: set[str] = set()
        self._struck_at: dict[Strike, float] = {}  # the faults that hold
        self._incidents: dict[int, Incident] = {}
        self._recoveries: dict[int, _Recovery] = {}
        self._move_hold()

    @property
    def incidents(self) -> list[Incident]:
        """What has become of the faults that are over, in the scenario's order."""
        return [self._incidents[number] for number in sorted(self._incidents)]

    @property
    def market_halted(self) -> bool:
        """Whether the broker or the operator is out on purpose."""
        return any(each.fault.halts_market for each in self._struck_at)

    def step(self) -> None:
        """Do what is due."""
        self._mend_expired()
        due = bool(self._cues) and self._witness.next_gate() >= self._cues[0]
        self._note_recoveries()
        if due:
            self._take_cue(self._cues.pop(0))
            self._move_hold()

    def _take_cue(self, interval: int) -> None:
        over = interval == self._stage.intervals
        self._mend([each for each in self._struck_at if over or each.ends == interval], interval)
        beginning = [each for each in self._strikes if each.fault.at == interval]
        self._settle(interval)
        if local := [each for each in beginning if not each.fault.halts_market]:
            hung_up = {node for each in local if each.fault.hangs_up for node in each.nodes}
            leaving = [each for each in self._able_bidders() if each.node in hung_up]
            self._strike(local)
            if self._witness.lockstep:  # or a restarted node would still count as online
                self._stage.wait(lambda: self._witness.all_gone(leaving))
            self._settle(interval)
        if central := [each for each in beginning if each.fault.halts_market]:
            self._strike(central)
            while self._witness.lockstep and self.market_halted:
                self._in_lockstep_wait(lambda: not self.market_halted)
            mended_at = time.time()
            self._in_lockstep_wait(lambda: self._witness.connected_since(mended_at))
            self._settle(interval)

    def _settle(self, interval: int) -> None:
        if not self._in_lockstep_wait(
            lambda: self._witness.all_ready(self._able_bidders(), interval)
        ):
            log.warning("interval %d went on without some nodes, which were not ready", interval)

    def _in_lockstep_wait(self, condition: Callable[[], bool]) -> bool:
        def met() -> bool:
            self._mend_expired()
            return condition()

        return not self._witness.lockstep or self._stage.wait(met)

    def _move_hold(self) -> None:
        if self._strikes and self._witness.lockstep:
            hold_before(self._witness.ledger, self._cues[0] if self._cues else None)

    def _strike(self, strikes: Sequence[Strike]) -> None:
        self._struck_at |= dict.fromkeys(strikes, time.monotonic())
        self._impose()
        self._struck_at |= dict.fromkeys(strikes, time.monotonic())  # a length counts from here

    def _mend_expired(self) -> None:
        now = time.monotonic()
        lengths = {
            e: 0.0 if e.fault.kind == "restart" else e.fault.seconds for e in self._struck_at
        }
        expired = [
            strike
            for strike, seconds in lengths.items()
            if seconds is not None and now >= self._struck_at[strike] + seconds
        ]
        if expired:
            self._mend(expired, min(self._witness.next_gate(), self._stage.intervals))

    def _mend(self, strikes: Sequence[Strike], interval: int) -> None:
        now = time.monotonic()
        for strike in strikes:
            seconds = now - self._struck_at.pop(strike)
            nodes = tuple(sorted(strike.nodes))
            self._incidents[strike.number] = Incident(strike.number, nodes, interval, seconds)
            everyone = strike.fault.target in ("broker", "operator")
            touched = [b for b in self._stage.bidders if everyone or b.needs & strike.nodes]
            self._recoveries[strike.number] = _Recovery(now, interval, touched)
        self._impose()

    def _impose(self) -> None:
        """Bring every node and link to the state that the faults call for."""
        host = self._stage.host
        killed, restarted = self._nodes_under("kill"), self._nodes_under("restart")
        down = killed | restarted
        paused = self._nodes_under("pause") - down
        self._stage.links.impose([each for each in self._struck_at if each.fault.on_link])
        host.act("resume", self._paused - paused)
        host.act("kill", killed - self.down)
        host.act("stop", restarted - killed - self.down)
        host.act("start", self.down - down)
        host.act("pause", paused - self._paused)
        self.down, self._paused = down, paused

    def _nodes_under(self, kind: str) -> set[str]:
        return {node for each in self._struck_at if each.fault.kind == kind for node in each.nodes}

    def _able_bidders(self) -> list[Bidder]:
        """Those that no fault of their own, or of their aggregator's, keeps out."""
        local = (e for e in self._struck_at if e.fault.disables and not e.fault.halts_market)
        out = {node for each in local for node in each.nodes}
        return [each for each in self._stage.bidders if not each.needs & out]

    def _note_recoveries(self) -> None:
        """A fault is got over when all whom it touched have bid again, unless another has them."""
        able = set(self._able_bidders()) if self._recoveries else set()
        for number, recovery in list(self._recoveries.items()):
            incident = self._incidents[number]
            awaited = [each for each in recovery.absent if each in able]
            firsts = {each: self._witness.first_bid(each, incident.ended) for each in awaited}
            recovery.absent = [each for each, first in firsts.items() if first is None]
            recovery.interval = max(
                recovery.interval, *(first or 0 for first in firsts.values()), 0
            )
            if not recovery.absent:
                del self._recoveries[number]
            if awaited and not recovery.absent:
                self._incidents[number] = replace(
                    incident,
                    recovered=recovery.interval,
                    recovery_seconds=time.monotonic() - recovery.mended_at,
                )
