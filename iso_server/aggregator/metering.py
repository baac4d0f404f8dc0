"""The pool's meter, which is the sum of its members' meters.

The operator bills the pool's reading at the LMP, and the pool bills each member's at the same
price. So the members' statements add up to the pool's, exactly, because of three rules:

- An interval is summed once, when every member has read it or the wait is over.
- A reading that is missing by then is replaced in the ledger, for good, by the member's award.
- For an interval that the pool missed, it asks the operator for the price along with the reading.
"""

import logging
import math
from collections.abc import Iterable, Mapping

from grid_protocol.backlog import Backlog
from grid_protocol.messages import Meter, MeterReading, Notice
from iso_server.enrolment import Enrolment
from iso_server.ledger.journal import Journal
from iso_server.settlement import Line, statement_lines

log = logging.getLogger(__name__)

_FACT = "pool_meter"


def weighted_mean(values: Iterable[tuple[float | None, Enrolment]]) -> float | None:
    """The mean of some members' figures, weighted by storage. Without sizes, each home counts 1."""
    known = [(value, member) for value, member in values if value is not None]
    sized = any(member.capacity_kwh for _, member in known)
    weights = [member.scale * (member.capacity_kwh if sized else 1) for _, member in known]
    total = math.fsum(value * weight for (value, _), weight in zip(known, weights, strict=True))
    return total / math.fsum(weights) if known else None


class PoolMeter:
    """Sums the readings of each interval in turn, and keeps the sum until it is confirmed."""

    def __init__(self, journal: Journal, run: str, bus: int, first: int) -> None:
        self._journal, self._database, self._run, self._bus = journal, journal.database, run, bus
        saved = self._database.fact(_FACT) or {"next": first, "backlog": []}
        self.backlog = Backlog(saved["backlog"])
        self._next: int = saved["next"]
        self._save()

    def gather(self, roster: Mapping[str, Enrolment], recorded: int, patience: int | None) -> bool:
        """Sum each interval that is complete or overdue, or all without patience. Say if any."""
        first = self._next
        while self._next < recorded and (
            patience is None or self._is_complete(roster) or self._gates_since() > patience
        ):
            with self._database.transaction():
                self.backlog.add(self._sum(roster))
                self._next += 1
                self._save()
        return self._next > first

    def message(self) -> Meter | None:
        """The oldest sums that the operator has not confirmed."""
        if not (readings := self.backlog.batch()):
            return None
        known = self._journal.prices_of(self._bus, (reading.interval for reading in readings))
        return Meter(run=self._run, readings=readings, ask_prices=len(known) < len(readings))

    def confirm(self, notice: Notice) -> int:
        """Take the prices that come with a confirmation, and forget the sums; return how many."""
        if notice.kind == "stored" and notice.recent_prices:
            with self._database.transaction() as sql:
                sql.executemany(
                    "INSERT OR IGNORE INTO prices VALUES (?, ?, ?, 0, 0, 0)",
                    ((number, self._bus, lmp) for number, lmp in notice.recent_prices),
                )
        return self.backlog.confirm(notice.stored)  # saved with the next sum: a repeat is harmless

    def _is_complete(self, roster: Mapping[str, Enrolment]) -> bool:
        # Readings come oldest first: a member that has sent a later one will not send this one.
        read = self._database.rows(
            "SELECT agent FROM presence WHERE last_reading >= ?", (self._next,)
        )
        return roster.keys() <= {agent for (agent,) in read}

    def _gates_since(self) -> int:
        """Only answered gates count as waiting: in an outage nobody can send a reading."""
        query = "SELECT count(*) FROM rounds WHERE interval > ? AND bids > 0"
        return int(self._database.value(query, (self._next + 1,)))

    def _sum(self, roster: Mapping[str, Enrolment]) -> MeterReading:
        lines = self._lines()
        read = {line.agent for line in lines if line.metered_wh is not None}
        if missing := {*roster, *(line.agent for line in lines)} - read:
            log.warning("interval %d: awards stand in for %d readings", self._next, len(missing))
            self._stand_in(missing)
            lines = self._lines()
        known = [(line, roster[line.agent]) for line in lines if line.agent in roster]
        return MeterReading(
            interval=self._next,
            energy_wh=sum(line.metered_wh or 0 for line in lines),
            estimated=any(line.estimated for line in lines),
            state_of_charge=weighted_mean((line.state_of_charge, each) for line, each in known),
        )

    def _stand_in(self, members: Iterable[str]) -> None:
        query = "SELECT agent, award_wh / scale FROM positions WHERE interval = ?"
        awards_wh = dict(self._database.rows(query, (self._next,)))
        self._journal.store_readings(
            (
                name,
                MeterReading(interval=self._next, energy_wh=awards_wh.get(name, 0), estimated=True),
            )
            for name in members
        )

    def _lines(self) -> list[Line]:
        return list(statement_lines(self._database, None, range(self._next, self._next + 1)))

    def _save(self) -> None:
        self._database.set_fact(_FACT, {"next": self._next, "backlog": self.backlog.save()})
