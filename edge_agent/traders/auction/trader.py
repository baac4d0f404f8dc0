"""A desk on the agent's protocol. Its meter is simulated: it reads what the load says."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from edge_agent.traders.auction.desk import Desk
from grid_model.calendar import Calendar, Interval
from grid_model.orders import Book
from grid_protocol.auction import Holdings, OrderBook, OrderList, Rules
from grid_protocol.codec import validate
from grid_protocol.messages import Award, Gate, MeterReading, Price, Status


class AuctionTrader:
    """Orders only when it knows its positions, so that nothing is bought twice."""

    def __init__(self, desk: Desk, calendar: Calendar) -> None:
        self._desk = desk
        self._calendar = calendar
        self._held_wh: dict[int, int] = {}
        self._awarded = -1
        self._book = Book.empty()
        self._booked = -1
        self._unmetered: int | None = None  # the first such interval, once it has traded

    def offer(self, gate: Gate, insist: bool) -> OrderList | None:
        rules = validate(Rules, gate.detail)
        priced = -1 if gate.priced is None else gate.priced
        if min(self._awarded, self._booked) < priced and not insist:
            return None
        if self._unmetered is None:
            self._unmetered = gate.interval
        if self._awarded < priced:
            return OrderList()
        open_slots = range(gate.interval, gate.interval + rules.slots)
        held_wh = np.array([self._held_wh.get(number, 0) for number in open_slots])
        book = self._book.later(max(gate.interval - self._booked, 0), rules.slots)
        return OrderList.of(self._desk.orders(gate.interval, rules, held_wh, book))

    def observe(self, result: Price | Award) -> None:
        if isinstance(result, Price):
            if result.interval > self._booked:
                self._book, self._booked = validate(OrderBook, result.detail).book, result.interval
        elif result.interval > self._awarded:
            holdings = validate(Holdings, result.detail)
            self._held_wh.update(enumerate(holdings.energy_wh, holdings.first))
            self._awarded = result.interval

    def prime(self, history: Sequence[tuple[Interval, float]]) -> None:
        """Past prices are of no use: bidders read the book."""

    def advance(self, now: float) -> list[MeterReading]:
        # A generator produces what it has sold, so an interval's reading waits for its last award.
        stop = min(self._calendar.number_at(now), self._awarded + 1)
        if self._unmetered is None or stop <= self._unmetered:
            return []
        load, held_wh = self._desk.load, self._held_wh
        readings = [
            MeterReading(interval=number, energy_wh=load.metered_wh(number, held_wh.get(number, 0)))
            for number in range(self._unmetered, stop)
        ]
        self._unmetered = stop
        self._held_wh = {number: energy for number, energy in held_wh.items() if number >= stop}
        return readings

    def status(self) -> Status:
        return Status(online=True)

    def save(self) -> dict[str, Any]:
        return {
            "desk": self._desk.save(),
            "held_wh": list(self._held_wh.items()),
            "awarded": self._awarded,
            "unmetered": self._unmetered,
        }

    def restore(self, saved: Mapping[str, Any], same_run: bool) -> None:
        if same_run:
            self._desk.restore(saved["desk"])
            self._held_wh = dict(saved["held_wh"])
            self._awarded, self._unmetered = saved["awarded"], saved["unmetered"]

    def close(self) -> None:
        """There is no device to let go of."""
