"""Which agents are there, and which of them a gate should wait for."""

import json
from dataclasses import dataclass

from grid_protocol.messages import Status
from iso_server.ledger.database import Database


@dataclass(slots=True)
class _Seen:
    online: bool = False
    state_of_charge: float | None = None
    faults: tuple[str, ...] = ()
    last_bid: int | None = None
    last_reading: int | None = None


class Presence:
    """The latest word from each enrolled agent. It is kept in the ledger across restarts."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._seen = {
            agent: _Seen(bool(online), charge, tuple(json.loads(faults)), bid, reading)
            for agent, online, charge, faults, bid, reading in database.rows(
                "SELECT * FROM presence"
            )
        }
        self._changed: set[str] = set()
        self.awaited = {agent for agent, seen in self._seen.items() if seen.online}
        """Online, and has not let a deadline pass since it last spoke."""

    def note_status(self, agent: str, status: Status) -> None:
        """An agent came, went or reported."""
        seen = self._touch(agent)
        seen.online = status.online
        if status.online:
            seen.state_of_charge, seen.faults = status.state_of_charge, status.faults
            self.awaited.add(agent)
        else:
            self.awaited.discard(agent)

    def note_bid(self, agent: str, interval: int | None) -> None:
        """An agent bid; too late, if there is no interval. Either way it is there."""
        seen = self._touch(agent)
        seen.online = True
        if interval is not None:
            seen.last_bid = interval
        self.awaited.add(agent)

    def note_reading(self, agent: str, interval: int) -> None:
        """A reading was stored."""
        seen = self._touch(agent)
        seen.last_reading = max(interval, seen.last_reading or 0)

    def is_online(self, agent: str) -> bool:
        return agent in self._seen and self._seen[agent].online

    def state_of_charge(self, agent: str) -> float | None:
        """As an agent last reported it."""
        return self._seen[agent].state_of_charge if agent in self._seen else None

    def owes_reading(self, agent: str, interval: int) -> bool:
        """Whether an agent has taken part, and has not yet metered this interval."""
        seen = self._seen.get(agent)
        if seen is None or seen.last_bid is None:
            return False
        return seen.last_reading is None or seen.last_reading < interval

    def save(self) -> None:
        """Write what has changed."""
        changed = ((agent, self._seen[agent]) for agent in self._changed)
        with self._database.transaction() as sql:
            sql.executemany(
                "REPLACE INTO presence VALUES (?, ?, ?, ?, ?, ?)",
                (
                    (
                        a,
                        s.online,
                        s.state_of_charge,
                        json.dumps(s.faults),
                        s.last_bid,
                        s.last_reading,
                    )
                    for a, s in changed
                ),
            )
        self._changed.clear()

    def _touch(self, agent: str) -> _Seen:
        self._changed.add(agent)
        if agent not in self._seen:
            self._seen[agent] = _Seen()
        return self._seen[agent]
