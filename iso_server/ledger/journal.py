"""The market's own reads and writes. Each write is one transaction."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import msgpack

from grid_model.calendar import Calendar, Interval
from grid_model.money import billed_price
from grid_model.signal import Signal
from grid_protocol.codec import encode
from grid_protocol.messages import MeterReading
from iso_server.ledger.database import Database
from iso_server.mechanisms import Delivery, Outcome, Round, Submissions

Unpriced = Literal["down", "paused", "failed"]

_ESTIMATE_DAYS = 7


@dataclass(frozen=True, slots=True)
class Checkpoint:
    """Where the market stands: the next round, and what it must be able to say again."""

    interval: int = 0
    round: int = 0
    priced: int | None = None
    mechanism: Mapping[str, Any] = field(default_factory=dict)
    results: Mapping[str, bytes] = field(default_factory=dict)
    """The latest retained payload of each price and award topic."""


@dataclass(frozen=True, slots=True)
class ClearedRound:
    """A round, with all that went in and came out."""

    round: Round
    signal: Signal | None
    submissions: Submissions
    outcome: Outcome
    gate_seconds: float
    clearing_seconds: float


class Journal:
    """Writes rounds and readings. Primary keys keep out a second price or reading."""

    def __init__(self, database: Database, calendar: Calendar) -> None:
        self.database = database
        self._calendar = calendar

    def checkpoint(self) -> Checkpoint | None:
        """Where to resume, unless nothing has been committed."""
        query = "SELECT interval, round, priced, mechanism, results FROM checkpoint"
        for interval, round, priced, mechanism, results in list(self.database.rows(query)):
            state = msgpack.unpackb(mechanism, strict_map_key=False)
            return Checkpoint(interval, round, priced, state, msgpack.unpackb(results))
        return None

    def commit_round(self, cleared: ClearedRound, then: Checkpoint) -> None:
        """Record a round, with its interval if that is now final."""
        submissions, outcome = cleared.submissions, cleared.outcome
        with self.database.transaction() as sql:
            sql.execute(
                "INSERT INTO rounds VALUES (?, ?, ?, ?, ?, ?, ?)",
                (
                    cleared.round.interval.number,
                    cleared.round.number,
                    len(submissions.bids),
                    len(submissions.estimates_wh),
                    cleared.gate_seconds,
                    cleared.clearing_seconds,
                    json.dumps(outcome.record),
                ),
            )
            if outcome.delivery is not None:
                self._write_delivery(cleared, outcome.delivery)
            self._write_checkpoint(then)

    def commit_unpriced(
        self, intervals: Iterable[Interval], why: Unpriced, then: Checkpoint
    ) -> None:
        """Record intervals that were not cleared."""
        with self.database.transaction() as sql:
            sql.executemany(
                "INSERT INTO intervals (number, start, slot, state) VALUES (?, ?, ?, ?)",
                ((each.number, each.start, each.slot, why) for each in intervals),
            )
            self._write_checkpoint(then)

    def store_readings(self, readings: Iterable[tuple[str, MeterReading]]) -> None:
        """Keep the first reading of each agent and interval."""
        with self.database.transaction() as sql:
            sql.executemany(
                "INSERT OR IGNORE INTO readings VALUES (?, ?, ?, ?, ?, ?)",
                (
                    (r.interval, agent, r.energy_wh, r.estimated, r.state_of_charge, r.belief_error)
                    for agent, r in readings
                ),
            )

    def estimate_wh(self, agent: str, interval: int) -> int:
        """An agent's reading at this time of day in the last week, else its latest in a day."""
        day = self._calendar.slots_per_day
        same_time = [interval - day * back for back in range(1, _ESTIMATE_DAYS + 1)]
        latest = "SELECT energy_wh FROM readings WHERE agent = ? AND {} ORDER BY interval DESC"
        for condition, values in (
            (f"interval IN ({', '.join('?' * len(same_time))})", same_time),
            ("interval >= ?", [interval - day]),
        ):
            energy_wh = self.database.value(latest.format(condition), (agent, *values))
            if energy_wh is not None:
                return int(energy_wh)
        return 0

    def recent_prices(self, bus: int, before: int, days: int) -> Sequence[tuple[int, float]]:
        """(interval, LMP) at a bus over the last days, oldest first, without announced shocks."""
        rows = self.database.rows(
            "SELECT number, lmp FROM intervals JOIN prices ON interval = number AND bus = ?"
            " WHERE number >= ? AND shock IS NULL ORDER BY number",
            (bus, before - days * self._calendar.slots_per_day),
        )
        return tuple(rows)

    def prices_of(self, bus: int, intervals: Iterable[int]) -> Sequence[tuple[int, float]]:
        """(interval, LMP) at a bus, for those of some intervals that have a price."""
        rows = self.database.rows(
            "SELECT interval, lmp FROM prices"
            " WHERE bus = ? AND interval IN (SELECT value FROM json_each(?)) ORDER BY interval",
            (bus, json.dumps(list(intervals))),
        )
        return tuple(rows)

    def _write_delivery(self, cleared: ClearedRound, delivery: Delivery) -> None:
        interval, bids = cleared.round.interval, cleared.submissions.bids
        number, roster = interval.number, cleared.submissions.roster
        with self.database.transaction() as sql:
            sql.execute(
                "INSERT INTO intervals VALUES (?, ?, ?, 'cleared', ?, ?, ?, ?, ?)",
                (
                    number,
                    interval.start,
                    interval.slot,
                    cleared.signal and cleared.signal.kind,
                    delivery.generation_cost,
                    str(delivery.rent_pico),
                    delivery.solver,
                    delivery.fallback,
                ),
            )
            sql.executemany(
                "INSERT INTO prices VALUES (?, ?, ?, ?, ?, ?)",
                (
                    (
                        number,
                        price.bus,
                        billed_price(price.lmp),
                        billed_price(price.congestion),
                        price.scarcity,
                        price.demand_mw,
                    )
                    for price in delivery.prices
                ),
            )
            sql.executemany(
                "INSERT INTO positions VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                (
                    (
                        number,
                        position.agent,
                        roster[position.agent].bus,
                        roster[position.agent].scale,
                        position.award_wh,
                        str(position.amount_pico),
                        billed_price(position.short_price),
                        billed_price(position.long_price),
                        encode(bids[position.agent]) if position.agent in bids else None,
                    )
                    for position in delivery.positions
                ),
            )
            sql.executemany(
                "INSERT INTO counterparties VALUES (?, ?, ?, ?, ?)",
                (
                    (number, party.name, party.bus, party.energy_wh, str(party.amount_pico))
                    for party in delivery.counterparties
                ),
            )

    def _write_checkpoint(self, at: Checkpoint) -> None:
        packed = msgpack.packb(at.mechanism), msgpack.packb(at.results)
        with self.database.transaction() as sql:
            sql.execute(
                "REPLACE INTO checkpoint VALUES (1, ?, ?, ?, ?, ?)",
                (at.interval, at.round, at.priced, *packed),
            )
