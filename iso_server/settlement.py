"""Bills and books, worked out from the ledger in exact integers.

Nothing here is stored: a bill follows from a position and a reading, and each of those enters the
ledger once. An amount is positive when the party pays.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from grid_model.money import amount_pico
from iso_server.ledger.database import Database

_LINES = """
SELECT k.interval, k.agent, coalesce(p.bus, a.bus), coalesce(p.scale, a.scale), p.bid IS NOT NULL,
       p.award_wh, p.amount_pico, coalesce(p.short_price, b.lmp), coalesce(p.long_price, b.lmp),
       r.energy_wh, r.estimated, r.state_of_charge, r.belief_error
FROM (SELECT interval, agent FROM positions WHERE {0}
      UNION SELECT interval, agent FROM readings WHERE {0} ORDER BY 1, 2) AS k
JOIN agents AS a ON a.name = k.agent
LEFT JOIN positions AS p ON p.interval = k.interval AND p.agent = k.agent
LEFT JOIN readings AS r ON r.interval = k.interval AND r.agent = k.agent
LEFT JOIN prices AS b ON b.interval = k.interval AND b.bus = a.bus
ORDER BY k.interval, k.agent
"""

EVERY_INTERVAL = range(2**62)


@dataclass(frozen=True, slots=True)
class Line:
    """One agent's bill for one interval. Energies are after scale."""

    interval: int
    agent: str
    bus: int
    bid_received: bool
    award_wh: int
    metered_wh: int | None
    """``None`` until the reading comes; until then the bill is for the award alone."""
    estimated: bool
    price: float | None
    """At which the gap is billed. ``None`` if the interval was not cleared: nothing is billed."""
    award_pico: int
    state_of_charge: float | None
    belief_error: float | None

    @property
    def gap_wh(self) -> int:
        return 0 if self.metered_wh is None else self.metered_wh - self.award_wh

    @property
    def gap_pico(self) -> int:
        return 0 if self.price is None else amount_pico(self.gap_wh, self.price)

    @property
    def amount_pico(self) -> int:
        return self.award_pico + self.gap_pico


@dataclass(frozen=True, slots=True)
class Books:
    """The market's accounts: paid in = paid out + congestion rent + imbalance."""

    paid_in_pico: int
    paid_out_pico: int
    rent_pico: int
    """As the mechanism stated it at each clearing."""
    imbalance_pico: int
    """What agents pay for the gaps between their meters and their awards."""
    readings_missing: int

    @property
    def balanced(self) -> bool:
        return self.paid_in_pico == self.paid_out_pico + self.rent_pico + self.imbalance_pico


def statement_lines(
    database: Database, agent: str | None = None, intervals: range = EVERY_INTERVAL
) -> Iterator[Line]:
    """The bills of one agent or of all, by interval and then by name."""
    condition = "interval >= ?1 AND interval < ?2" + ("" if agent is None else " AND agent = ?3")
    values = (intervals.start, intervals.stop, *(() if agent is None else (agent,)))
    for row in database.rows(_LINES.format(condition), values):
        interval, name, bus, scale, bid, award_wh, pico, short, long, energy_wh, *rest = row
        award_wh = award_wh or 0
        metered_wh = None if energy_wh is None else energy_wh * scale
        price = long if metered_wh is not None and metered_wh < award_wh else short
        estimated, charge, belief_error = rest
        yield Line(
            interval,
            name,
            bus,
            bool(bid),
            award_wh,
            metered_wh,
            bool(estimated),
            price,
            int(pico or 0),
            charge,
            belief_error,
        )


def read_books(database: Database, intervals: range = EVERY_INTERVAL) -> Books:
    """Add up every bill and every other party's account."""
    paid_in = paid_out = imbalance = missing = 0
    span = intervals.start, intervals.stop
    with database.transaction(write=False):
        for line in statement_lines(database, None, intervals):
            paid_in += max(line.amount_pico, 0)
            paid_out += max(-line.amount_pico, 0)
            imbalance += line.gap_pico
            missing += line.metered_wh is None
        others = "SELECT amount_pico FROM counterparties WHERE interval >= ? AND interval < ?"
        for (pico,) in database.rows(others, span):
            paid_in += max(int(pico), 0)
            paid_out += max(-int(pico), 0)
        rents = "SELECT rent_pico FROM intervals WHERE number >= ? AND number < ?"
        rent = sum(int(pico or 0) for (pico,) in database.rows(rents, span))
    return Books(paid_in, paid_out, rent, imbalance, missing)
