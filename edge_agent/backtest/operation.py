"""Two ways to run a battery through a history, and the bill for either."""

from dataclasses import dataclass

import numpy as np

from edge_agent.backtest.history import History
from edge_agent.devices import DeviceContext
from edge_agent.devices.replay import RecordedHome
from edge_agent.settings import AgentSettings
from edge_agent.strategies import STRATEGIES, StrategyContext
from edge_agent.traders import TraderContext
from edge_agent.traders.home import HomeTrader
from grid_model.arrays import Floats
from grid_model.battery import Battery, Site
from grid_protocol.messages import Gate, MeterReading, Price

_RUN = "backtest"


@dataclass(frozen=True, slots=True)
class Operation:
    """What a battery did in each interval, starting at its reserve."""

    battery: Battery
    battery_wh: Floats
    """At the meter; positive when charging."""
    state_of_charge: Floats
    """At the interval's end."""

    @property
    def discharged_kwh(self) -> Floats:
        """Taken out of the cells."""
        changes = np.diff(self.state_of_charge, prepend=self.battery.reserve)
        return np.maximum(-changes, 0.0) * self.battery.capacity_kwh

    @property
    def wear_costs(self) -> Floats:
        return self.discharged_kwh * self.battery.wear_cost_per_kwh


def bills(history: History, site: Site, battery_wh: Floats | float) -> Floats:
    """What each interval costs: the price both ways, and the fee on imports."""
    grid_kwh = (history.net_load_wh + battery_wh) / 1000
    costs = grid_kwh * history.prices / 1000 + np.maximum(grid_kwh, 0) * site.import_fee_per_kwh
    return np.where(history.priced, costs, 0.0)


class _RestingInGaps(RecordedHome):
    """Energy with no price would be free, so the battery must not move there."""

    def __init__(self, history: History, battery: Battery, context: DeviceContext) -> None:
        super().__init__(history, battery.reserve, context)
        self._calendar = history.calendar
        self._gaps = set(np.flatnonzero(~history.priced).tolist())

    def command(self, now: float, power_kw: float) -> None:
        super().command(now, 0.0 if self._calendar.number_at(now) in self._gaps else power_kw)

    def release(self, now: float) -> None:
        self.command(now, 0.0)


def trade(history: History, battery: Battery, settings: AgentSettings) -> Operation:
    """Play the market to the agent's own trader: a gate one interval ahead, then its price."""
    calendar = history.calendar
    context = StrategyContext(settings.name, settings.seed, calendar, battery, settings.site)
    trader = HomeTrader(
        TraderContext(settings, calendar, speed=0.0),
        _RestingInGaps(history, battery, settings.device_context(calendar, speed=0.0)),
        STRATEGIES[settings.strategy.name](settings.strategy, context),
    )
    meter_wh, charges = np.zeros((2, len(history.prices)))

    def record(readings: list[MeterReading]) -> None:
        for reading in readings:
            meter_wh[reading.interval] = reading.energy_wh
            charges[reading.interval] = reading.state_of_charge

    for number, lmp in enumerate(history.prices.tolist()):
        interval = calendar.interval(number)
        now = float(interval.start - calendar.seconds)
        record(trader.advance(now))
        if not np.isnan(lmp):
            gate = Gate(
                run=_RUN,
                interval=number,
                start=interval.start,
                minutes=interval.minutes,
                slot=interval.slot,
                timezone=calendar.timezone,
                now=now,
                speed=0.0,
                closes_in=0.0,
            )
            trader.offer(gate, insist=True)
            trader.observe(Price(run=_RUN, interval=number, lmp=lmp, energy=lmp, congestion=0.0))
    record(trader.advance(calendar.interval(len(history.prices)).start))
    trader.close()
    return Operation(battery, meter_wh - history.net_load_wh, charges)


def self_consume(history: History, battery: Battery) -> Operation:
    """Store the home's surplus and cover its load, whatever the price."""
    flows_wh, charges = np.zeros((2, len(history.prices)))
    charge = battery.reserve
    for number, wanted_wh in enumerate(np.where(history.priced, -history.net_load_wh, 0.0)):
        if wanted_wh:
            flows_wh[number], after = battery.run(charge, wanted_wh, history.calendar.hours)
            charge = float(after)
        charges[number] = charge
    return Operation(battery, flows_wh, charges)
