"""What people ask of a running market. Any process may ask; the market takes it between gates."""

import time
from dataclasses import dataclass
from typing import Literal

from grid_model.signal import ShockKind
from iso_server.ledger.database import Database


@dataclass(frozen=True, slots=True)
class Action:
    """A pause, a resumption, or the warning of a shock that lasts some intervals."""

    kind: Literal["shock", "pause", "resume"]
    shock: ShockKind | None = None
    intervals: int | None = None


@dataclass(frozen=True, slots=True)
class Orders:
    """The actions that hold for an interval."""

    paused: bool = False
    shock: ShockKind | None = None
    shock_ends: int = 0
    """The first interval that the shock does not cover."""


def ask(database: Database, action: Action, source: str) -> int:
    """Record an action and where it came from; return its number."""
    with database.transaction() as sql:
        cursor = sql.execute(
            "INSERT INTO actions (asked_at, source, kind, shock, intervals) VALUES (?, ?, ?, ?, ?)",
            (time.time(), source, action.kind, action.shock, action.intervals),
        )
    return cursor.lastrowid or 0


def take_orders(database: Database, interval: int, current: Orders | None) -> Orders:
    """Let new actions hold from this interval on, and return what holds now."""
    if database.value("SELECT 1 FROM actions WHERE first_interval IS NULL"):
        with database.transaction() as sql:
            sql.execute(
                "UPDATE actions SET first_interval = ? WHERE first_interval IS NULL", (interval,)
            )
    elif current is not None:
        return current
    switch = database.value("SELECT kind FROM actions WHERE kind != 'shock' ORDER BY id DESC")
    shocks = database.rows(
        "SELECT shock, first_interval + intervals FROM actions"
        " WHERE kind = 'shock' AND first_interval IS NOT NULL ORDER BY id DESC LIMIT 1"
    )
    return Orders(switch == "pause", *next(iter(list(shocks)), ()))


def hold_before(database: Database, interval: int | None) -> None:
    """Have the market pause before it opens this interval's gate, until the hold is moved."""
    database.set_fact("hold", interval)


def is_held(database: Database, interval: int) -> bool:
    """Whether the market must wait before this interval. The end of the run can be held too."""
    return bool(database.fact("hold") == interval)
