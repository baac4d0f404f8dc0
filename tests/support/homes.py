"""Batteries, sites and a bare market, for tests of the strategies and the fleet."""

import numpy as np
from hypothesis import strategies as st

from edge_agent.strategies import STRATEGIES, Situation, StrategyContext
from grid_model.battery import Battery, Site
from grid_model.calendar import Calendar
from grid_model.settings import Choice
from grid_protocol.messages import Gate

batteries = st.builds(
    Battery,
    capacity_kwh=st.sampled_from([5.0, 13.5]),
    power_kw=st.sampled_from([1.3, 5.0, 9.0]),
    efficiency=st.sampled_from([0.85, 0.95, 1.0]),
    charge_slope=st.sampled_from([0.0, 0.05]),
    discharge_slope=st.sampled_from([0.0, 0.03]),
    reserve=st.sampled_from([0.0, 0.2]),
    ceiling=st.sampled_from([1.0, 0.9]),
    wear_cost_per_kwh=st.sampled_from([0.0, 0.01]),
)

sites = st.builds(
    Site,
    import_fee_per_kwh=st.sampled_from([0.0, 0.03]),
    export_limit_kw=st.sampled_from([None, 0.0, 1.5]),
    grid_charging=st.sampled_from([True, True, False]),
)


def bill(battery, site, change, price, load_wh):
    """An hour's cost by Feng and Liu's (8) and (9), with the owner's fee and wear."""
    cells_kwh = change * battery.capacity_kwh
    if change >= 0:
        meter_kwh = cells_kwh / (battery.efficiency - battery.charge_slope * change)
    else:
        meter_kwh = cells_kwh * (battery.efficiency + battery.discharge_slope * change)
    fee = site.import_fee_per_kwh * max(load_wh / 1000 + meter_kwh, 0)
    return price * meter_kwh / 1000 + fee + battery.wear_cost_per_kwh * max(-cells_kwh, 0)


def gate_of(calendar, number, shock=None):
    """The gate of a lockstep run, which opens one interval ahead."""
    interval = calendar.interval(number)
    return Gate(
        run="r",
        interval=number,
        start=interval.start,
        minutes=calendar.minutes,
        slot=interval.slot,
        timezone=calendar.timezone,
        now=float(interval.start - calendar.seconds),
        speed=0.0,
        closes_in=1.0,
        shock=shock,
    )


class Bidder:
    """A strategy with its battery, and a steady load."""

    def __init__(self, name, battery=None, site=None, minutes=60, load_wh=0, seed=0, **options):
        self.battery = battery or Battery(capacity_kwh=10, power_kw=5)
        self.calendar, self.load_wh = Calendar(0, minutes), load_wh
        context = StrategyContext("home", seed, self.calendar, self.battery, site or Site())
        self.strategy = STRATEGIES[name](Choice.of(name, **options), context)
        self.number, self.charge = 0, 0.0

    @property
    def interval(self):
        return self.calendar.interval(self.number)

    def bid(self, signal=None):
        usual_wh = np.full(self.calendar.slots_per_day, float(self.load_wh))
        situation = Situation(self.interval, signal, self.charge, self.load_wh, usual_wh)
        return self.strategy.decide(situation)

    def trade(self, prices, signal=None):
        """Bid, run and learn through some prices; return the battery's energy at each."""
        awards_wh = []
        for price in map(float, prices):
            awards_wh.append(self.bid(signal).award_wh(price))
            _, charge = self.battery.run(self.charge, awards_wh[-1], self.calendar.hours)
            self.strategy.observe(self.interval, signal, price)
            self.number, self.charge = self.number + 1, float(charge)
        return np.array(awards_wh)


DAY = np.array([50.0] * 10 + [20, 21] + [50] * 6 + [121, 120] + [50] * 4)
"""Hourly prices with a cheap noon and a dear evening."""
