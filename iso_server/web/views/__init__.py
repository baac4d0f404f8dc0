"""What the page shows of a market and of an agent: headline figures and charts, as JSON."""

import json
from collections.abc import Callable

from iso_server.ledger.database import Database
from iso_server.web.views import agent, auction, general, redispatch, spot
from iso_server.web.views.timeline import Timeline, Window
from iso_server.web.views.view import View

_BY_MECHANISM: dict[str, Callable[[Timeline], View]] = {
    "spot": spot.view,
    "redispatch": redispatch.view,
    "auction": auction.view,
}


def market_view(database: Database, window: Window) -> bytes:
    """The view that fits the ledger's mechanism. One from another package gets the general view."""
    timeline = Timeline(database, window)
    return _encoded(timeline, _BY_MECHANISM.get(timeline.facts.mechanism, general.view))


def agent_view(database: Database, name: str, window: Window) -> bytes:
    """One agent's history."""
    return _encoded(Timeline(database, window), lambda timeline: agent.view(timeline, name))


def _encoded(timeline: Timeline, view: Callable[[Timeline], View]) -> bytes:
    shown = view(timeline) if timeline.numbers else View([], [])
    span = {"first": timeline.numbers.start, "stop": timeline.numbers.stop}
    return json.dumps(span | shown.as_json(), separators=(",", ":")).encode()
