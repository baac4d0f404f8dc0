"""An agent's statement and balance."""

from dataclasses import dataclass

from pydantic import BaseModel

from grid_model.calendar import iso_utc
from iso_server.ledger.database import Database
from iso_server.ledger.facts import read_facts, recorded_intervals
from iso_server.settlement import statement_lines
from iso_server.web.records import Listing, Paging, exact_amount

_UNSETTLED_INTERVALS = 4  # the latest ones, whose readings are usually still on their way


class StatementLine(BaseModel):
    """One interval's bill. Energies are after scale; a positive amount is paid by the agent."""

    interval: int
    start: str
    bid_received: bool
    award_wh: int
    metered_wh: int | None
    estimated: bool
    price: float | None
    state_of_charge: float | None
    amount: str


def list_statement(database: Database, agent: str, paging: Paging) -> Listing[StatementLine]:
    """An agent's bills for ``limit`` intervals from ``start`` on."""
    calendar, stop = read_facts(database).calendar, paging.start + paging.limit
    items = [
        StatementLine(
            interval=line.interval,
            start=iso_utc(calendar.interval(line.interval).start),
            bid_received=line.bid_received,
            award_wh=line.award_wh,
            metered_wh=line.metered_wh,
            estimated=line.estimated,
            price=line.price,
            state_of_charge=line.state_of_charge,
            amount=exact_amount(line.amount_pico),
        )
        for line in statement_lines(database, agent, range(paging.start, stop))
    ]
    return Listing(items=items, next=stop if stop < recorded_intervals(database) else None)


@dataclass(frozen=True, slots=True)
class _Subtotal:
    stop: int = 0
    readings: int = 0
    pico: int = 0


class Balances:
    """The sum of each agent's bills, without adding up its whole history each time.

    An old bill changes only when its reading comes late, and readings are never removed. So a
    subtotal holds for as long as the number of readings behind it does.
    """

    def __init__(self) -> None:
        self._subtotals: dict[tuple[str, str], _Subtotal] = {}

    def pico(self, database: Database, run: str, agent: str) -> int:
        """What an agent owes for the run so far."""

        def readings(first: int, stop: int) -> int:
            query = "SELECT count(*) FROM readings WHERE agent = ? AND interval BETWEEN ? AND ?"
            return int(database.value(query, (agent, first, stop - 1)))

        with database.transaction(write=False):
            known = self._subtotals.get((run, agent), _Subtotal())
            if readings(0, known.stop) != known.readings:
                known = _Subtotal()
            recorded = recorded_intervals(database)
            stop = max(recorded - _UNSETTLED_INTERVALS, known.stop)
            settled = total = known.pico
            for line in statement_lines(database, agent, range(known.stop, recorded)):
                total += line.amount_pico
                if line.interval < stop:
                    settled = total
            count = known.readings + readings(known.stop, stop)
        self._subtotals[run, agent] = _Subtotal(stop, count, settled)
        return total
