"""The mechanism of an aggregator's market: add the bids, send the sum up, pass the price down."""

from collections.abc import Mapping, Sequence
from typing import Any

from grid_model.curve import BidCurve
from grid_model.curve_sum import sum_curves
from grid_model.money import amount_pico
from grid_protocol.messages import Bid, Price
from iso_server.aggregator.settings import AggregatorSettings
from iso_server.aggregator.training import Training
from iso_server.aggregator.upstream import Upstream
from iso_server.enrolment import Enrolment
from iso_server.mechanisms import (
    BusPrice,
    ClearingError,
    Counterparty,
    Delivery,
    Outcome,
    Round,
    Submissions,
    Terms,
    Undecided,
)
from iso_server.mechanisms.spot.offers import check_offer, offered_curves, position_at

MAX_POOLED_POINTS = 50_000
"""At 14 bytes each at most, so many points fit in one message."""


def pooled(offers: Sequence[tuple[Enrolment, BidCurve]]) -> BidCurve:
    """The members' sum. If it bends too often to be sent, it is read at fewer of its points."""
    if all(curve.is_fixed for _, curve in offers):
        return BidCurve.fixed(sum(member.scale * curve.energy_wh[0] for member, curve in offers))
    total = sum_curves([(curve, member.scale) for member, curve in offers]).rounded()
    last, top = len(total.ticks) - 1, MAX_POOLED_POINTS - 1
    if last <= top:
        return total
    kept = [place * last // top for place in range(MAX_POOLED_POINTS)]
    return BidCurve(tuple(total.ticks[i] for i in kept), tuple(total.energy_wh[i] for i in kept))


class Pooling:
    """A ``Mechanism`` whose price is the operator's. With training, its gates carry a policy."""

    def __init__(
        self, settings: AggregatorSettings, upstream: Upstream, training: Training | None
    ) -> None:
        self.buses = (settings.bus,)
        self._settings, self._upstream, self._training = settings, upstream, training

    def describe(self) -> Mapping[str, Any]:
        return {"aggregator": self._settings.name, "upstream": self._settings.upstream.market}

    def terms(self, round: Round) -> Terms:
        gate, training = self._upstream.gate, self._training
        signal = gate.signal if gate else None
        if training is None:
            return Terms(signal)
        return Terms(signal, training.table(self._settings.name, round.interval, signal))

    def check(self, round: Round, bid: Bid, enrolment: Enrolment) -> None:
        check_offer(bid, enrolment, round.interval.hours)

    def clear(self, round: Round, submissions: Submissions) -> Outcome:
        upstream, number = self._upstream, round.interval.number
        if (price := upstream.price(number)) is not None:
            return Outcome(self._deliver(round, offered_curves(submissions), price))
        gate = upstream.gate
        assert gate is not None
        if gate.interval == number:
            if not upstream.has_bid(number):
                upstream.offer(pooled(offered_curves(submissions)))
            raise Undecided
        if gate.priced == number and upstream.reminded != gate.interval:
            raise Undecided  # the next gate has overtaken the price
        raise ClearingError("none has come from the operator")

    def save(self) -> dict[str, Any]:
        return self._training.save(self._settings.name) if self._training else {}

    def restore(self, saved: Mapping[str, Any]) -> None:
        if self._training is not None:
            self._training.restore(self._settings.name, saved)

    def _deliver(
        self, round: Round, offers: Sequence[tuple[Enrolment, BidCurve]], price: Price
    ) -> Delivery:
        bus, lmp = self._settings.bus, price.lmp
        positions = [position_at(lmp, member, curve) for member, curve in offers]
        total_wh = sum(position.award_wh for position in positions)
        demand_mw = total_wh / 1e6 / round.interval.hours
        return Delivery(
            [BusPrice(bus, lmp, demand_mw, price.congestion, price.scarcity)],
            positions,
            [Counterparty("operator", bus, -total_wh, -amount_pico(total_wh, lmp))],
            generation_cost=0.0,
        )
