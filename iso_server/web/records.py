"""The ledger's history, page by page."""

import json
from collections.abc import Iterable, Iterator
from typing import Any, Generic, Literal, TypeVar

from pydantic import BaseModel, Field

from grid_model.calendar import iso_utc
from grid_model.money import to_decimal
from grid_model.signal import ShockKind
from iso_server.ledger.database import Database

Item = TypeVar("Item")
Model = TypeVar("Model", bound=BaseModel)

MAX_NUMBER = 2**31


class Paging(BaseModel, frozen=True, extra="forbid"):
    """Which part of a list is wanted."""

    start: int = Field(default=0, ge=0, le=MAX_NUMBER)
    limit: int = Field(default=100, ge=1, le=1000)


class PriceQuery(Paging, frozen=True):
    """Prices at one bus, or at all."""

    bus: int | None = Field(default=None, ge=0, le=MAX_NUMBER)


class Listing(BaseModel, Generic[Item]):
    """One page. ``next`` is the ``start`` of the page after it, if there is one."""

    items: list[Item]
    next: int | None


class IntervalRecord(BaseModel):
    """How an interval ended."""

    interval: int
    start: str
    state: Literal["cleared", "down", "paused", "failed"]
    shock: ShockKind | None
    generation_cost: float | None
    solver: str | None
    fallback: bool | None


class PriceRecord(BaseModel):
    """One bus in one interval."""

    interval: int
    bus: int
    lmp: float
    congestion: float
    scarcity: bool
    demand_mw: float


class RoundRecord(BaseModel):
    """One gate, with the mechanism's own account of it."""

    interval: int
    round: int
    bids: int
    bids_missing: int
    gate_seconds: float
    clearing_seconds: float
    record: dict[str, Any]


class ActionRecord(BaseModel):
    """An action. ``first_interval`` is null until the market has taken it."""

    id: int
    asked_at: str
    source: str
    kind: Literal["shock", "pause", "resume"]
    shock: ShockKind | None
    intervals: int | None
    first_interval: int | None


def exact_amount(pico: int) -> str:
    """Money as decimal text, because a JSON number would be rounded."""
    return f"{to_decimal(pico):f}".rstrip("0").rstrip(".")


def list_intervals(database: Database, paging: Paging) -> Listing[IntervalRecord]:
    """Intervals from number ``start`` on."""
    rows = _select(database, IntervalRecord, "intervals", paging.start, interval="number")
    return _page(IntervalRecord, (row | {"start": iso_utc(row["start"])} for row in rows), paging)


def list_prices(database: Database, query: PriceQuery) -> Listing[PriceRecord]:
    """Prices from interval ``start`` on."""
    table = "prices" if query.bus is None else f"(SELECT * FROM prices WHERE bus = {query.bus:d})"
    return _page(PriceRecord, _select(database, PriceRecord, table, query.start), query)


def list_rounds(database: Database, paging: Paging) -> Listing[RoundRecord]:
    """Rounds from interval ``start`` on."""
    rows = _select(database, RoundRecord, "rounds", paging.start)
    return _page(RoundRecord, (row | {"record": json.loads(row["record"])} for row in rows), paging)


def list_actions(database: Database, paging: Paging) -> Listing[ActionRecord]:
    """Actions from id ``start`` on."""
    rows = _select(database, ActionRecord, "actions", paging.start)
    dated = (row | {"asked_at": iso_utc(row["asked_at"])} for row in rows)
    return _page(ActionRecord, dated, paging)


def _select(
    database: Database, model: type[BaseModel], table: str, start: int, **renamed: str
) -> Iterator[dict[str, Any]]:
    """The columns that a model names, ordered by the first two, from the first being ``start``."""
    columns = [renamed.get(field, field) for field in model.model_fields]
    query = f"SELECT {', '.join(columns)} FROM {table} WHERE {columns[0]} >= ? ORDER BY 1, 2"
    for row in database.rows(query, (start,)):
        yield dict(zip(model.model_fields, row, strict=True))


def _page(model: type[Model], rows: Iterable[dict[str, Any]], paging: Paging) -> Listing[Model]:
    """``limit`` rows, and then as many as complete the last one's interval."""
    items: list[Model] = []
    key, last = next(iter(model.model_fields)), None
    for row in rows:
        if len(items) >= paging.limit and row[key] != last:
            return Listing(items=items, next=row[key])
        items.append(model(**row))
        last = row[key]
    return Listing(items=items, next=None)
