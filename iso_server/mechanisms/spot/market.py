"""Turns quantities and curves into a dispatch, and a dispatch into everyone's position."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from grid_model.arrays import Floats
from grid_model.curve import BidCurve
from grid_model.money import amount_pico, billed_price
from grid_model.settings import Choice
from grid_protocol.messages import Bid
from iso_server.dispatch import Demand, Dispatch, Dispatcher
from iso_server.enrolment import Enrolment
from iso_server.mechanisms import (
    BusPrice,
    Counterparty,
    Delivery,
    MechanismContext,
    Outcome,
    Round,
    Submissions,
    Terms,
)
from iso_server.mechanisms.spot.conditions import Conditions
from iso_server.mechanisms.spot.offers import check_offer, offered_curves, position_at
from iso_server.mechanisms.spot.settings import SpotSettings


class SpotMarket:
    """The ``Mechanism`` of Feng and Liu, with price-responsive bids added."""

    def __init__(self, settings: SpotSettings, context: MechanismContext) -> None:
        self.settings = settings
        self.network = settings.network.build()
        self.buses = self.network.buses
        self.conditions = Conditions(settings, self.network, context)
        hours = context.calendar.hours
        self._wh_per_mw = 1e6 * hours
        self._shunt_mw = self.network.shunt_mw
        self._dispatcher = Dispatcher(self.network, hours, settings.price_cap, settings.price_floor)

    def describe(self) -> Mapping[str, Any]:
        limits = {"price_cap": self.settings.price_cap, "price_floor": self.settings.price_floor}
        return {"network": self.network.describe(), **limits}

    def terms(self, round: Round) -> Terms:
        return Terms(self.conditions.signal(round.interval))

    def check(self, round: Round, bid: Bid, enrolment: Enrolment) -> None:
        check_offer(bid, enrolment, round.interval.hours)

    def clear(self, round: Round, submissions: Submissions) -> Outcome:
        interval, index = round.interval, self.network.index
        offers = offered_curves(submissions)
        fixed_wh = [0] * len(index)
        curves: dict[int, list[tuple[BidCurve, int]]] = defaultdict(list)
        for enrolment, curve in offers:
            if curve.is_fixed:
                fixed_wh[index[enrolment.bus]] += curve.energy_wh[0] * enrolment.scale
            else:
                curves[enrolment.bus].append((curve, enrolment.scale))
        load_mw = self.conditions.load_mw(interval)
        fixed_mw = load_mw + np.array(fixed_wh, dtype=np.float64) / self._wh_per_mw
        dispatch = self._dispatcher.clear(
            Demand(fixed_mw, curves, self.conditions.availability(interval))
        )
        record = {
            "shock": self.conditions.shock(interval),
            "flow_mw": dispatch.flow_mw.round(3).tolist(),
            "congested": np.flatnonzero(dispatch.congested).tolist(),
            "shed_mw": float(dispatch.shed_mw.sum()),
            "spilled_mw": float(dispatch.spilled_mw.sum()),
        }
        return Outcome(self._deliver(offers, load_mw, dispatch), record=record)

    def save(self) -> dict[str, Any]:
        return {}

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Nothing carries over from one interval to the next."""

    def _deliver(
        self, offers: list[tuple[Enrolment, BidCurve]], load_mw: Floats, dispatch: Dispatch
    ) -> Delivery:
        lmp = dict(zip(self.buses, map(billed_price, dispatch.lmp.tolist()), strict=True))
        positions = [position_at(lmp[each.bus], each, curve) for each, curve in offers]

        plants = zip(self.network.generators, dispatch.generation_mw.tolist(), strict=True)
        draws_mw = [(plant.name, plant.bus, -output_mw) for plant, output_mw in plants]
        for name, by_bus in (
            ("other load", load_mw + self._shunt_mw),
            ("shed load", -dispatch.shed_mw),
            ("spilled surplus", dispatch.spilled_mw),
        ):
            draws_mw += [(name, *each) for each in zip(self.buses, by_bus.tolist(), strict=True)]
        parties = [
            Counterparty(name, bus, energy_wh, amount_pico(energy_wh, lmp[bus]))
            for name, bus, draw_mw in draws_mw
            if (energy_wh := round(draw_mw * self._wh_per_mw))
        ]

        limits, energy = (self.settings.price_floor, self.settings.price_cap), dispatch.energy_price
        prices = [
            BusPrice(bus, lmp[bus], demand_mw, lmp[bus] - billed_price(energy), lmp[bus] in limits)
            for bus, demand_mw in zip(self.buses, dispatch.demand_mw.tolist(), strict=True)
        ]
        # What is drawn at dear buses less what is made at cheap ones.
        rent = sum(each.amount_pico for each in positions) + sum(p.amount_pico for p in parties)
        cost = dispatch.cost * self._wh_per_mw / 1e6
        return Delivery(prices, positions, parties, cost, rent, dispatch.solver, dispatch.fallback)


def create(choice: Choice, context: MechanismContext) -> SpotMarket:
    """Build the market from its options."""
    return SpotMarket(choice.options(SpotSettings), context)
