"""Where the market stands, and whether it is well."""

from typing import Any, Literal

from pydantic import BaseModel

from grid_model.calendar import iso_utc
from grid_model.errors import UserError
from grid_model.signal import ShockKind
from iso_server.ledger.database import Database
from iso_server.ledger.facts import read_facts, recorded_intervals


class MarketStatus(BaseModel):
    """The operator's latest snapshot, brought up to now."""

    run: str
    market: str
    mechanism: str
    timezone: str
    interval_minutes: int
    clock: Literal["lockstep", "realtime"]
    phase: Literal["mustering", "between", "open", "paused", "ended"]
    problem: str | None
    """Why clearing has stalled, if it has."""
    silent_seconds: float
    """Since the operator last wrote its snapshot."""
    interval: int
    """The one on offer."""
    round: int
    start: str
    intervals: int | None
    """In the whole run, unless it is endless."""
    recorded: int
    closes_in_seconds: float | None
    """Until the open gate's deadline. In lockstep it closes once everyone has bid."""
    shock: ShockKind | None
    bids: int
    enrolled: int
    online: int
    faulty: int


def read_status(database: Database, now: float, stall_seconds: float) -> MarketStatus:
    """The status at an instant of the wall clock."""
    with database.transaction(write=False):
        facts, live = read_facts(database), database.fact("live")
        if live is None:
            raise UserError("the operator is starting")
        latest = database.value("SELECT state FROM intervals ORDER BY number DESC LIMIT 1")
        recorded = recorded_intervals(database)
        ((online, faulty),) = database.rows(
            "SELECT total(online), total(faults != '[]')"
            " FROM presence JOIN agents ON name = agent WHERE NOT revoked"
        )
    silent = max(now - live["written_at"], 0.0)
    return MarketStatus(
        run=facts.run,
        market=facts.market,
        mechanism=facts.mechanism,
        timezone=facts.timezone,
        interval_minutes=facts.interval_minutes,
        clock="realtime" if facts.speed else "lockstep",
        phase=live["phase"],
        problem=_problem(live, latest, silent, stall_seconds),
        silent_seconds=silent,
        interval=live["interval"],
        round=live["round"],
        start=iso_utc(facts.calendar.interval(live["interval"]).start),
        intervals=live["intervals"],
        recorded=recorded,
        closes_in_seconds=None if live["closes_in"] is None else max(live["closes_in"] - silent, 0),
        shock=live["shock"],
        bids=live["bids"],
        enrolled=live["enrolled"],
        online=online,
        faulty=faulty,
    )


def _problem(live: dict[str, Any], latest: str | None, silent: float, limit: float) -> str | None:
    if live["phase"] == "ended":
        return None
    if silent > limit:
        return f"the operator has been silent since {iso_utc(live['written_at'])}"
    if not live["connected"]:
        return "the operator cannot reach the broker"
    if live["closes_in"] is not None and live["closes_in"] < -limit:
        return f"the gate of interval {live['interval']} is overdue"
    if latest == "failed" and live["phase"] != "paused":
        return "the latest interval could not be cleared; see the operator's log"
    return None
