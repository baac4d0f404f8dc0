"""A stretch of a run, and the ledger's values along it."""

import json
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from pydantic import BaseModel, Field

from grid_report import Line, Span, spans_where
from iso_server.ledger.database import Database
from iso_server.ledger.facts import read_facts, recorded_intervals
from iso_server.web.records import MAX_NUMBER

Column = Sequence[Any]
"""A value for each interval of a timeline; ``None`` where there is none."""

_UNPRICED = {"down": "operator down", "paused": "paused", "failed": "not cleared"}


class Window(BaseModel, frozen=True, extra="forbid"):
    """What the viewer has chosen to look at."""

    days: int = Field(default=3, ge=1, le=30)
    until: int = Field(default=MAX_NUMBER, ge=0, le=MAX_NUMBER)
    """The last interval shown, or the latest if that comes first."""
    bus: int | None = Field(default=None, ge=0, le=MAX_NUMBER)


class Timeline:
    """The intervals in a window."""

    def __init__(self, database: Database, window: Window) -> None:
        self.database = database
        self.window = window
        self.facts = read_facts(database)
        self.calendar = calendar = self.facts.calendar
        stop = min(window.until + 1, recorded_intervals(database))
        self.numbers = range(max(stop - window.days * calendar.slots_per_day, 0), stop)
        starts = (calendar.interval(number).start for number in (*self.numbers, stop))
        self.edges = [calendar.local(start) for start in starts]
        """Each interval's start on the market's wall clock, and then the last one's end."""

    def columns(self, width: int, query: str, *values: object) -> list[Column]:
        """Spread out a query's rows, each an interval's number and ``width`` values.

        In the query, ``?1`` and ``?2`` are the first and the last interval, and ``values`` follow.
        """
        ends = self.numbers.start, self.numbers.stop - 1
        found = {number: row for number, *row in self.database.rows(query, (*ends, *values))}
        return list(zip(*(found.get(n, [None] * width) for n in self.numbers), strict=True))

    def recorded(self, *keys: str) -> list[Column]:
        """Entries of the mechanism's record of each interval's last round."""
        picked = ", ".join(f"json_extract(record, '$.{key}')" for key in keys)
        return self.columns(
            len(keys) + 1,
            f"SELECT interval, {picked}, max(round) FROM rounds"
            " WHERE interval BETWEEN ?1 AND ?2 GROUP BY interval",
        )[:-1]

    def steps(self, name: str, values: Column, *band: Column, **look: Any) -> Line:
        """A line that holds each value for the length of its interval, between any two edges."""
        held, *edges = ([*column, column[-1]] for column in (values, *band))
        around = (edges[0], edges[1]) if edges else None
        return Line(name, self.edges, held, band=around, step=True, **look)

    @cached_property
    def latest(self) -> int:
        """The place in a column of the last interval that was cleared, else of the last one."""
        states = self._outcomes[0]
        return next((at for at in reversed(range(len(states))) if states[at] == "cleared"), -1)

    @property
    def when(self) -> str:
        """When the latest interval began."""
        return f"{self.edges[:-1][self.latest]:%a %d %b %H:%M}"

    @cached_property
    def latest_record(self) -> dict[str, Any]:
        """The mechanism's record of the latest interval."""
        query = "SELECT record FROM rounds WHERE interval = ? ORDER BY round DESC"
        return dict(json.loads(self.database.value(query, (self.numbers[self.latest],)) or "{}"))

    @cached_property
    def spans(self) -> list[Span]:
        """Shocks, and stretches without a price."""
        marks = list(map(_label, *self._outcomes, *self.recorded("shock")))
        starts, ends = self.edges[:-1], self.edges[1:]
        return [
            span
            for label in sorted(set(marks) - {""})
            for span in spans_where([mark == label for mark in marks], starts, ends, label)
        ]

    @cached_property
    def _outcomes(self) -> list[Column]:
        query = "SELECT number, state, shock FROM intervals WHERE number BETWEEN ?1 AND ?2"
        return self.columns(2, query)


def _label(state: str, announced: str | None, happened: str | None) -> str:
    if announced:
        return f"{announced} shock"
    return f"unannounced {happened} shock" if happened else _UNPRICED.get(state, "")
