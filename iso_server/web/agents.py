"""The table of agents. It is searched, sorted and cut to a page here, so its size costs little."""

import json
from typing import Any, Literal

from pydantic import BaseModel, Field

from grid_protocol.codec import MAX_BYTES, decode
from grid_protocol.messages import Bid
from iso_server.ledger.database import Database
from iso_server.ledger.facts import read_facts
from iso_server.web.accounts import Balances
from iso_server.web.records import Listing, Paging, exact_amount

_TABLE = "agents LEFT JOIN presence ON agent = name"
_COLUMNS = "name, bus, scale, revoked, online, faults, last_bid, state_of_charge"
_FILTERS = {
    "all": "1",
    "online": "online AND NOT revoked",
    "offline": "NOT coalesce(online, 0) AND NOT revoked",
    "faulty": "faults != '[]' AND NOT revoked",
    "revoked": "revoked",
}
_SEARCH = """(?1 = '' OR instr(lower(name), lower(?1)) OR 'bus ' || bus = lower(?1)
    OR faults != '[]' AND EXISTS (
        SELECT 1 FROM json_each(faults) WHERE instr(lower(value), lower(?1))))"""


class AgentQuery(Paging, frozen=True):
    """Which agents, in which order. ``start`` counts rows."""

    search: str = Field(default="", max_length=300)
    """Part of a name or of a fault, or ``bus N``."""
    state: Literal["all", "online", "offline", "faulty", "revoked"] = "all"
    sort: Literal["name", "bus", "online", "last_bid", "state_of_charge"] = "name"
    descending: bool = False


class AgentRecord(BaseModel):
    """The latest that is known of an agent."""

    name: str
    bus: int
    scale: int
    revoked: bool
    online: bool
    faults: list[str]
    last_bid: int | None
    """The interval that it last bid for."""
    bid_wh: tuple[int, int] | None
    """The least and the most energy in its last cleared bid, before scale, on the spot market."""
    state_of_charge: float | None
    balance: str
    """The sum of its bills: positive if it owes."""


class AgentListing(Listing[AgentRecord]):
    """A page of agents, and how many match in all."""

    total: int


def list_agents(database: Database, balances: Balances, query: AgentQuery) -> AgentListing:
    """One page of the agents that match."""
    matching = f"FROM {_TABLE} WHERE {_FILTERS[query.state]} AND {_SEARCH}"
    order = f"{query.sort} {'DESC' if query.descending else 'ASC'} NULLS LAST, name"
    search, stop = query.search.strip(), query.start + query.limit
    total = database.value(f"SELECT count(*) {matching}", (search,))
    rows = database.rows(
        f"SELECT {_COLUMNS} {matching} ORDER BY {order} LIMIT ?2 OFFSET ?3",
        (search, query.limit, query.start),
    )
    items = _records(database, balances, list(rows))
    return AgentListing(items=items, next=stop if stop < total else None, total=total)


def is_enrolled(database: Database, name: str) -> bool:
    """Whether an agent is enrolled, or ever was."""
    return bool(database.value("SELECT 1 FROM agents WHERE name = ?", (name,)))


def read_agent(database: Database, balances: Balances, name: str) -> AgentRecord:
    """One enrolled agent."""
    rows = database.rows(f"SELECT {_COLUMNS} FROM {_TABLE} WHERE name = ?", (name,))
    return _records(database, balances, list(rows))[0]


def _records(database: Database, balances: Balances, rows: list[Any]) -> list[AgentRecord]:
    run = read_facts(database).run
    return [
        AgentRecord(
            name=name,
            bus=bus,
            scale=scale,
            revoked=revoked,
            online=bool(online) and not revoked,
            faults=json.loads(faults or "[]"),
            last_bid=last_bid,
            bid_wh=None if last_bid is None else _bid_wh(database, name, last_bid),
            state_of_charge=charge,
            balance=exact_amount(balances.pico(database, run, name)),
        )
        for name, bus, scale, revoked, online, faults, last_bid, charge in rows
    ]


def _bid_wh(database: Database, name: str, last_bid: int) -> tuple[int, int] | None:
    payload = database.value(
        "SELECT bid FROM positions WHERE agent = ? AND interval <= ? AND bid IS NOT NULL"
        " ORDER BY interval DESC LIMIT 1",
        (name, last_bid),
    )
    curve = None if payload is None else decode(Bid, payload, MAX_BYTES).bid_curve
    return None if curve is None else (curve.energy_wh[-1], curve.energy_wh[0])
