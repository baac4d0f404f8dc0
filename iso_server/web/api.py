"""The routes of the JSON API. docs/dashboard.md describes them."""

import time
from typing import Annotated, Any, Literal, Self

from fastapi import APIRouter, Depends, HTTPException, Query, Request
from pydantic import BaseModel, Field, model_validator

from grid_model.signal import ShockKind
from iso_server.ledger.actions import Action, ask
from iso_server.ledger.database import Database
from iso_server.ledger.facts import read_facts
from iso_server.web import agents, records
from iso_server.web.accounts import Balances, StatementLine, list_statement
from iso_server.web.reader import Reader
from iso_server.web.records import Listing, Paging
from iso_server.web.status import MarketStatus, read_status

Paged = Annotated[Paging, Query()]


class ActionRequest(BaseModel, extra="forbid"):
    """A pause, a resumption, or the warning of a shock that lasts some intervals."""

    kind: Literal["shock", "pause", "resume"]
    shock: ShockKind | None = None
    intervals: int | None = Field(default=None, ge=1, strict=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [self.shock is not None, self.intervals is not None]
        if given != [self.kind == "shock"] * 2:
            raise ValueError("a shock needs both shock and intervals, and other actions neither")
        return self


def require_agent(reader: Reader, name: str) -> str:
    """Return an enrolled agent's name, or answer 404."""
    if not reader.at_once(agents.is_enrolled, name):
        raise HTTPException(404, f"no agent is called {name!r}")
    return name


def api_routes(reader: Reader, stall_seconds: float) -> APIRouter:
    """Everything under ``/api/v1``."""
    api, balances = APIRouter(prefix="/api/v1"), Balances()

    def enrolled(name: str) -> str:
        return require_agent(reader, name)

    @api.get("/status")
    def status() -> MarketStatus:
        """The gate, the bids so far and the market's health."""
        return reader.at_once(read_status, time.time(), stall_seconds)

    @api.get("/mechanism")
    async def mechanism() -> dict[str, Any]:
        """What is fixed for the run: the network, or the market's rules."""
        return await reader.in_turn(Database.fact, "mechanism") or {}

    @api.get("/intervals")
    async def intervals(paging: Paged) -> Listing[records.IntervalRecord]:
        """How each interval ended."""
        return await reader.in_turn(records.list_intervals, paging)

    @api.get("/prices")
    async def prices(query: Annotated[records.PriceQuery, Query()]) -> Listing[records.PriceRecord]:
        """Price and demand, by interval and bus."""
        return await reader.in_turn(records.list_prices, query)

    @api.get("/rounds")
    async def rounds(paging: Paged) -> Listing[records.RoundRecord]:
        """Each gate's counts and times."""
        return await reader.in_turn(records.list_rounds, paging)

    @api.get("/agents")
    async def agent_table(query: Annotated[agents.AgentQuery, Query()]) -> agents.AgentListing:
        """The agents that match a search."""
        return await reader.shared(agents.list_agents, balances, query)

    @api.get("/agents/{name}")
    async def agent(name: Annotated[str, Depends(enrolled)]) -> agents.AgentRecord:
        """One agent."""
        return await reader.in_turn(agents.read_agent, balances, name)

    @api.get("/agents/{name}/statement")
    async def statement(
        name: Annotated[str, Depends(enrolled)], paging: Paged
    ) -> Listing[StatementLine]:
        """One agent's awards, readings and bills."""
        return await reader.in_turn(list_statement, name, paging)

    @api.get("/actions")
    def actions(paging: Paged) -> Listing[records.ActionRecord]:
        """What operators have asked for."""
        return reader.at_once(records.list_actions, paging)

    @api.post("/actions", status_code=202)
    def act(wanted: ActionRequest, request: Request) -> records.ActionRecord:
        """Record an action, which holds from the next gate on."""
        if status().phase == "ended":
            raise HTTPException(409, "the run has ended")
        day = reader.at_once(read_facts).calendar.slots_per_day
        if (wanted.intervals or 0) > day:
            raise HTTPException(422, f"intervals: a shock lasts at most a day, which is {day}")
        source = request.client.host if request.client else "unknown"
        with Database(reader.ledger, "amend") as database:
            number = ask(database, Action(wanted.kind, wanted.shock, wanted.intervals), source)
            return records.list_actions(database, Paging(start=number, limit=1)).items[0]

    return api
