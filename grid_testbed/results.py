"""What a run came to, as arrays. They are read from its ledger, however it was run."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from grid_model.arrays import Flags, Floats, Ints
from grid_model.calendar import Calendar
from grid_model.errors import UserError
from grid_model.money import PICO
from grid_testbed.aggregators import member_ledger
from grid_testbed.scenario import Participant, Scenario
from iso_server.ledger.database import Database
from iso_server.ledger.facts import read_facts, recorded_intervals
from iso_server.settlement import Books, Line, read_books, statement_lines


@dataclass(frozen=True)
class Results:
    """Arrays have a row for each interval, and a column for each bus or participant.

    What is not known, such as the price of an interval that was not cleared, is NaN.
    """

    scenario: Scenario
    calendar: Calendar
    buses: tuple[int, ...]
    participants: tuple[Participant, ...]
    lmp: Floats
    demand_mw: Floats
    generation_cost: Floats
    bids_missing: Ints
    records: tuple[dict[str, Any], ...]
    """The mechanism's own account of each interval's last round."""
    award_wh: Floats
    """After scale, as are ``metered_wh`` and ``bill``."""
    metered_wh: Floats
    bill: Floats
    state_of_charge: Floats
    """At the interval's end."""
    belief_error: Floats
    books: Books

    @property
    def intervals(self) -> int:
        return len(self.lmp)

    @property
    def agents(self) -> tuple[str, ...]:
        """The participants' names."""
        return tuple(each.enrolment.name for each in self.participants)

    @property
    def window(self) -> slice:
        """The intervals that the scenario's ``[report]`` table takes its figures over."""
        skipped = self.scenario.days - (self.scenario.report.last_days or self.scenario.days)
        return slice(self.calendar.intervals_in(max(skipped, 0)), self.intervals)

    @property
    def price(self) -> Floats:
        """The LMP at the report's bus, or the mean over all buses."""
        mean: Floats = self._reported_lmp.mean(axis=1)
        return mean

    @property
    def imv(self) -> float:
        """Incremental mean volatility: the mean absolute change in price, in the window."""
        changes = np.abs(np.diff(self._reported_lmp[self.window], axis=0))
        return _mean(changes)

    @property
    def peak_mw(self) -> float:
        """The highest total demand in the window."""
        return float(np.fmax.reduce(self.demand_mw[self.window].sum(axis=1), initial=np.nan))

    @property
    def capacity_wh(self) -> Floats:
        """Each participant's storage, after scale."""
        enrolments = (each.enrolment for each in self.participants)
        return np.array([1000.0 * each.capacity_kwh * each.scale for each in enrolments])

    @property
    def fleet_charge(self) -> Floats:
        """The state of charge of all batteries together."""
        return _weighted_mean(self.state_of_charge, self.capacity_wh)

    @property
    def fleet_belief_error(self) -> Floats:
        """The batteries' mean distance between expected and real price."""
        return _weighted_mean(self.belief_error, self.capacity_wh)

    def shocked(self, kind: str) -> Flags:
        """The intervals with a shock of this kind, announced or not."""
        return np.array([record.get("shock") == kind for record in self.records], dtype=np.bool_)

    def group_bill(self, name: str) -> Floats:
        """What a group paid in each interval."""
        columns = [each.group.name == name for each in self.participants]
        return np.asarray(np.nansum(self.bill[:, columns], axis=1))

    def summary(self) -> dict[str, Any]:
        """The contents of ``summary.json``."""
        figures = {
            "imv": self.imv,
            "peak_mw": self.peak_mw,
            "generation_cost": float(np.nansum(self.generation_cost[self.window])),
            "mean_price": _mean(self.price[self.window]),
        }
        return {
            "version": 1,
            "scenario": self.scenario.name,
            "seed": self.scenario.seed,
            "intervals": self.intervals,
            "intervals_unpriced": int(np.isnan(self.generation_cost).sum()),
            "agents": self.scenario.agents,
            "prosumers": self.scenario.prosumers,
            "bids_missing": int(self.bids_missing.sum()),
            "readings_missing": self.books.readings_missing,
            "books_balanced": self.books.balanced,
            "first_reported_interval": self.window.start,
            **{name: None if np.isnan(value) else value for name, value in figures.items()},
        }

    @property
    def _reported_lmp(self) -> Floats:
        bus = self.scenario.report.bus
        return self.lmp if bus is None else self.lmp[:, [self.buses.index(bus)]]


def _mean(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else np.nan


def _weighted_mean(values: Floats, weights: Floats) -> Floats:
    known = ~np.isnan(values) @ weights
    return np.asarray(np.nan_to_num(values) @ weights / np.where(known > 0, known, np.nan))


def _lines(scenario: Scenario, database: Database) -> Iterator[tuple[Line, bool]]:
    """Every bill, and whether it is from an aggregator's ledger."""
    yield from ((line, False) for line in statement_lines(database))
    for pool in (pool for table in scenario.aggregators for pool in scenario.pools(table)):
        assert database.path is not None
        with Database(member_ledger(database.path, pool.name)) as members:
            yield from ((line, True) for line in statement_lines(members))


def read_results(scenario: Scenario, database: Database) -> Results:
    """Read the ledger of a run of this scenario."""
    count = recorded_intervals(database)
    buses = tuple(bus for (bus,) in database.rows("SELECT DISTINCT bus FROM prices ORDER BY bus"))
    if not buses:
        raise UserError(f"{database.path}: no interval was cleared; see the operator's log")
    if scenario.report.bus not in (None, *buses):
        raise UserError(f"report.bus: the network has no bus {scenario.report.bus}")
    participants = tuple(scenario.participants())

    by_bus = np.full((2, count, len(buses)), np.nan)
    place = {bus: column for column, bus in enumerate(buses)}
    for interval, bus, *values in database.rows("SELECT interval, bus, lmp, demand_mw FROM prices"):
        by_bus[:, interval, place[bus]] = values

    by_agent = np.full((5, count, len(participants)), np.nan)
    column = {each.enrolment.name: column for column, each in enumerate(participants)}
    missing = np.zeros(count, dtype=np.int64)
    for line, pooled in _lines(scenario, database):
        if line.agent in column and line.interval < count:
            missing[line.interval] += pooled and not line.bid_received
            by_agent[:, line.interval, column[line.agent]] = (
                line.award_wh,
                line.metered_wh,
                line.amount_pico / PICO,
                line.state_of_charge,
                line.belief_error,
            )

    records: list[dict[str, Any]] = [{}] * count
    rounds = (
        "SELECT interval, bids_missing, record FROM rounds WHERE interval < ? ORDER BY 1, round"
    )
    for interval, bids_missing, record in database.rows(rounds, (count,)):
        missing[interval] += bids_missing
        records[interval] = json.loads(record)
    costs = database.rows("SELECT generation_cost FROM intervals ORDER BY number")
    return Results(
        scenario=scenario,
        calendar=read_facts(database).calendar,
        buses=buses,
        participants=participants,
        lmp=by_bus[0],
        demand_mw=by_bus[1],
        generation_cost=np.array([cost for (cost,) in costs], dtype=np.float64),
        bids_missing=missing,
        records=tuple(records),
        award_wh=by_agent[0],
        metered_wh=by_agent[1],
        bill=by_agent[2],
        state_of_charge=by_agent[3],
        belief_error=by_agent[4],
        books=read_books(database),
    )
