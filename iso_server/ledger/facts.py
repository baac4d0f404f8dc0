"""What is fixed for a run when its ledger is first used."""

import secrets
from dataclasses import asdict, dataclass

from grid_model.calendar import Calendar
from grid_model.errors import UserError
from iso_server.ledger.database import Database


@dataclass(frozen=True, slots=True)
class RunFacts:
    """A run's identity and time."""

    run: str
    market: str
    mechanism: str
    origin: int
    interval_minutes: int
    timezone: str
    speed: float
    """0 in lockstep."""

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.origin, self.interval_minutes, self.timezone)


def read_facts(database: Database) -> RunFacts:
    """The facts of a ledger on which a market has run."""
    if (facts := database.fact("run")) is None:
        raise UserError(f"{database.path}: no market has run on this ledger yet")
    return RunFacts(**facts)


def begin_or_resume(
    database: Database, market: str, mechanism: str, calendar: Calendar, speed: float
) -> RunFacts:
    """Start a run on a new ledger, or check that the settings still describe the ledger's run."""
    wanted = RunFacts(
        secrets.token_hex(4),
        market,
        mechanism,
        calendar.origin,
        calendar.minutes,
        calendar.timezone,
        speed,
    )
    if database.fact("run") is None:
        database.set_fact("run", asdict(wanted))
    facts = read_facts(database)
    for key in ("market", "mechanism", "interval_minutes", "timezone", "speed"):
        was, now = (getattr(each, key) or "lockstep" for each in (facts, wanted))
        if was != now:
            raise UserError(
                f"{database.path}: this run has {key} = {was!r} and the settings say {now!r}; "
                "change them back, or start a new ledger"
            )
    return facts


def recorded_intervals(database: Database) -> int:
    """How many intervals the ledger holds."""
    return int(database.value("SELECT coalesce(max(number) + 1, 0) FROM intervals"))
