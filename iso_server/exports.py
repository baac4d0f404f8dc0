"""The ledger as CSV files. Amounts are exact decimals, and text never becomes a formula."""

import csv
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from pathlib import Path

from grid_model.calendar import iso_utc
from grid_model.errors import UserError
from grid_model.money import to_decimal
from iso_server.enrolment import Enrolment
from iso_server.ledger.database import Database
from iso_server.ledger.facts import read_facts
from iso_server.ledger.roster import read_roster
from iso_server.settlement import Books, Line, read_books, statement_lines

Row = Sequence[object]


def write_prices(database: Database, path: Path) -> None:
    """One row for each bus and cleared interval."""
    rows = database.rows(
        "SELECT interval, start, bus, lmp, demand_mw"
        " FROM prices JOIN intervals ON number = interval ORDER BY interval, bus"
    )
    _write(
        path,
        "interval,start,bus,lmp,demand_mw",
        ((n, iso_utc(start), bus, lmp, round(mw, 9)) for n, start, bus, lmp, mw in rows),
    )


def export_ledger(database: Database, folder: Path, agent: str | None = None) -> Books:
    """Write one consistent view of a ledger, with the statements of one agent or of all."""
    with database.transaction(write=False):
        calendar = read_facts(database).calendar
        write_prices(database, folder / "prices.csv")
        enrolled = (each.model_dump().values() for each in read_roster(database).values())
        _write(folder / "agents.csv", ",".join(Enrolment.model_fields), map(list, enrolled))
        _write(
            folder / "intervals.csv",
            "interval,start,state,shock,bids_missing,generation_cost,congestion_rent",
            _interval_rows(database),
        )
        _write(folder / "dispatch.csv", "interval,party,bus,energy_wh,amount", _dispatch(database))
        totals: dict[str, list[int]] = defaultdict(lambda: [0] * 6)
        _write(
            folder / "statements.csv",
            "interval,start,agent,bus,bid,award_wh,metered_wh,gap_wh,basis,price,gap_amount,amount",
            (
                (line.interval, iso_utc(calendar.interval(line.interval).start), *_bill(line))
                for line in _totalled(statement_lines(database, agent), totals)
            ),
        )
        _write(
            folder / "totals.csv",
            "agent,intervals,readings_missing,award_wh,metered_wh,gap_wh,amount",
            ((name, *sums[:-1], to_decimal(sums[-1])) for name, sums in sorted(totals.items())),
        )
        books = read_books(database)
    amounts = books.paid_in_pico, books.paid_out_pico, books.rent_pico, books.imbalance_pico
    _write(
        folder / "books.csv",
        "payments_in,payments_out,congestion_rent,imbalance",
        [[to_decimal(pico) for pico in amounts]],
    )
    return books


def _interval_rows(database: Database) -> Iterator[Row]:
    for number, start, *facts, rent in database.rows(
        "SELECT number, start, state, shock,"
        " (SELECT sum(bids_missing) FROM rounds WHERE interval = number),"
        " generation_cost, rent_pico FROM intervals ORDER BY number"
    ):
        yield number, iso_utc(start), *facts, rent and to_decimal(int(rent))


def _dispatch(database: Database) -> Iterator[Row]:
    query = "SELECT interval, name, bus, energy_wh, amount_pico FROM counterparties ORDER BY rowid"
    for *party, pico in database.rows(query):
        yield *party, to_decimal(int(pico))


def _bill(line: Line) -> Row:
    basis = "award" if line.metered_wh is None else "estimate" if line.estimated else "meter"
    return (
        line.agent,
        line.bus,
        "received" if line.bid_received else "missing",
        line.award_wh,
        line.metered_wh,
        line.gap_wh,
        "unpriced" if line.price is None else basis,
        line.price,
        to_decimal(line.gap_pico),
        to_decimal(line.amount_pico),
    )


def _totalled(lines: Iterable[Line], totals: dict[str, list[int]]) -> Iterator[Line]:
    for line in lines:
        unread, metered_wh = line.metered_wh is None, line.metered_wh or 0
        parts = 1, unread, line.award_wh, metered_wh, line.gap_wh, line.amount_pico
        totals[line.agent] = [a + b for a, b in zip(totals[line.agent], parts, strict=True)]
        yield line


def _cell(value: object) -> object:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return f"{value:f}" if isinstance(value, Decimal) else value


def _write(path: Path, header: str, rows: Iterable[Row]) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(header.split(","))
            writer.writerows(map(_cell, row) for row in rows)
    except OSError as error:
        raise UserError(f"{path}: cannot write it: {error.strerror}") from error
