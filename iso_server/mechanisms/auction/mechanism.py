"""The auction on the operator's gate, ledger and settlement."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from grid_model.arrays import Ints
from grid_model.money import MICRO, PICO
from grid_model.orders import WH_PER_MWH, Book, Orders
from grid_protocol.auction import Holdings, OrderBook, OrderList
from grid_protocol.codec import validate
from grid_protocol.messages import Bid
from iso_server.enrolment import Enrolment
from iso_server.mechanisms import (
    BusPrice,
    Counterparty,
    Delivery,
    Outcome,
    Position,
    Round,
    Submissions,
    Terms,
)
from iso_server.mechanisms.auction.admission import admit, before_scale
from iso_server.mechanisms.auction.exchange import Contract, Exchange, Slot
from iso_server.mechanisms.auction.settings import AuctionSettings

RECALLED_SLOTS = 8
"""How many slots that have fallen due an award still shows, for a trader that missed theirs."""


class Auction:
    """One round an interval. Contracts are paid for when their slot falls due."""

    def __init__(self, settings: AuctionSettings) -> None:
        self._settings = settings
        self._rules = settings.rules
        self._exchange = Exchange(settings)
        self._next_due = 0

    @property
    def buses(self) -> Collection[int]:
        return (self._settings.bus,)

    def describe(self) -> Mapping[str, Any]:
        return self._settings.model_dump(mode="json")

    def terms(self, round: Round) -> Terms:
        return Terms(detail=self._rules)

    def check(self, round: Round, bid: Bid, enrolment: Enrolment) -> None:
        held_wh = self._exchange.held_wh(enrolment.name, round.interval.number)
        admit(_orders(bid), self._rules, round.interval, enrolment, held_wh)

    def clear(self, round: Round, submissions: Submissions) -> Outcome:
        number, roster, slots = round.interval.number, submissions.roster, self._exchange.slots
        lapsed = [slots.pop(n) for n in list(slots) if self._next_due <= n < number]
        for old in [n for n in slots if n < number - RECALLED_SLOTS]:
            del slots[old]
        self._next_due = number + 1

        sent = {name: _orders(bid, roster[name].scale) for name, bid in submissions.bids.items()}
        book, filled_wh = self._exchange.trade(number, sent)
        nothing = np.zeros(self._rules.slots, dtype=np.int64)
        awards = {
            name: self._holdings(number, enrolment, filled_wh.get(name, nothing))
            for name, enrolment in roster.items()
        }
        record = {
            "orders": sum(map(len, sent.values())),
            "slots_traded": int(np.count_nonzero(book.volume_wh)),
            "traded_mwh": int(book.volume_wh.sum()) / WH_PER_MWH,
            "mean_price": _round_price(book),
            "lapsed_mwh": sum(_bought_wh(slot) for slot in lapsed) / WH_PER_MWH,
        }
        due = slots.get(number, Slot())
        return Outcome(self._deliver(due, round.interval.hours, roster, book), awards, record)

    def save(self) -> dict[str, Any]:
        return {"next_due": self._next_due, "slots": self._exchange.save()}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._next_due = saved["next_due"]
        self._exchange.restore(saved["slots"])

    def _holdings(self, number: int, enrolment: Enrolment, filled_wh: Ints) -> Holdings:
        first, scale = max(number - RECALLED_SLOTS, 0), enrolment.scale
        contracts = self._exchange.contracts(enrolment.name, range(first, number + len(filled_wh)))
        return Holdings(
            first=first,
            energy_wh=before_scale(np.array([c.energy_wh for c in contracts]), scale).tolist(),
            amount=tuple(contract.amount_pico / PICO / scale for contract in contracts),
            filled_wh=(0,) * (number - first) + tuple(before_scale(filled_wh, scale).tolist()),
        )

    def _deliver(
        self, due: Slot, hours: float, roster: Mapping[str, Enrolment], book: Book
    ) -> Delivery:
        settings, turnover = self._settings, due.turnover
        mean_price = settings.short_price
        if turnover.energy_wh:
            mean_price = turnover.amount_pico / turnover.energy_wh / MICRO
        demand_mw = _bought_wh(due) / WH_PER_MWH / hours
        held = {name: due.contracts.get(name, Contract()) for name in roster}
        sold_pico = sum(c.amount_pico for c in due.contracts.values() if c.energy_wh < 0)
        return Delivery(
            prices=[BusPrice(settings.bus, mean_price, demand_mw, scarcity=not turnover.energy_wh)],
            positions=[
                Position(
                    name, c.energy_wh, c.amount_pico, settings.short_price, settings.long_price
                )
                for name, c in held.items()
            ],
            # A trader that has been revoked is still bound by its contracts.
            counterparties=[
                Counterparty(f"former trader {name}", settings.bus, c.energy_wh, c.amount_pico)
                for name, c in sorted(due.contracts.items())
                if name not in roster
            ],
            generation_cost=-sold_pico / PICO,
            public=OrderBook.of(book),
        )


def _orders(bid: Bid, scale: int = 1) -> Orders:
    orders = validate(OrderList, bid.detail).orders
    return replace(orders, energy_wh=orders.energy_wh * scale)


def _bought_wh(slot: Slot) -> int:
    return sum(max(contract.energy_wh, 0) for contract in slot.contracts.values())


def _round_price(book: Book) -> float | None:
    """The mean price of a round's trades."""
    if not book.volume_wh.any():
        return None
    return round(float(np.average(np.nan_to_num(book.prices), weights=book.volume_wh)), 6)
