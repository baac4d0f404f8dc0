"""The scenario ``oahu`` in arrays, for a study that runs it many times.

``simulate`` spends most of its time on the messages and ledgers of 148 fleets and 37
aggregators. Here the same homes, strategy, training and mechanism are called directly, with each
group as one array over all buses. A test holds the two to the same prices and bills.
"""

from dataclasses import dataclass

import numpy as np

from edge_agent.devices.simulated import HomeOptions, Homes
from edge_agent.strategies.batch import BatchContext, Situations
from edge_agent.strategies.follow import create_batch
from grid_model.arrays import Floats
from grid_model.calendar import Calendar, Interval
from grid_model.draws import Draws
from grid_protocol.messages import Bid
from grid_protocol.policy import PolicyTable
from grid_testbed.aggregators import pool_enrolment
from grid_testbed.scenario import Group, Scenario
from iso_server.aggregator.equilibrium import Equilibrium, Iteration, find_equilibrium
from iso_server.aggregator.problem import StorageProblem
from iso_server.aggregator.training import Training
from iso_server.clock import new_calendar
from iso_server.mechanisms import MECHANISMS, MechanismContext, Round, Submissions


@dataclass(frozen=True, slots=True)
class Trace:
    """A run. Every array has a row for each interval; energies are metered, and after scale."""

    lmp: Floats
    """By bus."""
    demand_mw: Floats
    generation_cost: Floats
    energy_wh: Floats
    """By group, then by bus."""
    battery_share: Floats
    """What all batteries were told to draw, as a share of their capacity."""
    state_of_charge: Floats
    """Of all batteries, at the interval's end."""


class _Homes:
    """One group at every bus. Its methods return totals by bus, after scale."""

    def __init__(self, group: Group, seed: int, calendar: Calendar) -> None:
        names = (f"{group.name}-{bus}-{i}" for bus in group.buses for i in range(group.per_bus))
        draws, battery = Draws.of(seed, names), group.battery
        self._group = group
        self._homes = Homes(group.device.options(HomeOptions), draws, calendar, battery)
        self._homes.advance(calendar.origin)
        context = BatchContext(draws, calendar, battery, group.site) if battery else None
        self._strategy = create_batch(group.strategy, context) if context else None
        self._projected = self._homes.state_of_charge.copy()
        self._size_wh = battery.capacity_wh if battery else 0.0
        self.capacity_wh = self._size_wh * group.per_bus * group.scale
        """At each bus."""

    def load_wh(self, interval: Interval) -> Floats:
        return self._total(self._homes.net_load_wh(interval))

    def stored_wh(self) -> Floats:
        return self._total(self._homes.state_of_charge) * self._size_wh

    def follow(self, interval: Interval, tables: list[PolicyTable]) -> Floats:
        """Command the batteries. They bid ahead, on a charge that regeneration may yet replace."""
        homes, battery = self._homes, self._group.battery
        if self._strategy is None or battery is None:
            return np.zeros(len(self._group.buses))
        load_wh = homes.net_load_wh(interval)
        situations = Situations(interval, None, self._projected, load_wh, load_wh[None])
        battery_wh = self._strategy.follow(tables, situations).astype(np.float64)
        homes.power_kw = battery_wh / interval.hours / 1000
        _, self._projected = battery.run(homes.state_of_charge, battery_wh, interval.hours)
        return self._total(battery_wh)

    def deliver(self, interval: Interval) -> Floats:
        before = np.rint(self._homes.meter_wh)
        self._homes.advance(interval.end)
        return self._total(np.rint(self._homes.meter_wh) - before)

    def _total(self, by_home: Floats) -> Floats:
        return np.asarray(by_home.reshape(-1, self._group.per_bus).sum(axis=1) * self._group.scale)


class Island:
    """A scenario whose groups are all at every bus, behind one table of aggregators."""

    def __init__(self, scenario: Scenario) -> None:
        (table,) = scenario.aggregators
        self._scenario, self._policy = scenario, table.policy
        self.calendar = new_calendar(scenario.market, 0.0)
        self._roster = {pool.name: pool_enrolment(pool) for pool in scenario.pools(table)}
        context = MechanismContext(scenario.seed, self.calendar)
        self._mechanism = MECHANISMS[scenario.mechanism.name](scenario.mechanism, context)
        self.buses = tuple(self._mechanism.buses)
        if any(group.buses != self.buses for group in scenario.groups):
            raise ValueError("every group must list every bus, in the network's order")
        self._groups = [_Homes(group, scenario.seed, self.calendar) for group in scenario.groups]
        self._capacity_wh = sum(group.capacity_wh for group in self._groups)

    def run(self) -> Trace:
        """Algorithm 1, for the scenario's days."""
        names, groups, rows = list(self._roster), self._groups, []
        training = self._policy and Training(
            self._policy, names, self._scenario.seed, self.calendar
        )
        charges = [self._charge()] * 2  # a status reaches the training two intervals later
        for number in range(self.calendar.intervals_in(self._scenario.days)):
            interval, tables = self.calendar.interval(number), []
            if training:
                for name, charge in zip(names, charges[number], strict=True):
                    training.report(name, charge)
                tables = [training.table(name, interval, None) for name in names]
            battery_wh = np.sum([group.follow(interval, tables) for group in groups], axis=0)
            lmp, demand_mw, cost = self._clear(interval, battery_wh)
            if training:
                for name, price in zip(names, lmp, strict=True):
                    training.observe(name, interval, None, price)
            charges.append(self._charge())
            metered_wh = [group.deliver(interval) for group in groups]
            share = battery_wh.mean() / max(self._capacity_wh, 1)
            rows.append((lmp, demand_mw, cost, metered_wh, share, self._charge().mean()))
        return Trace(*(np.array(column) for column in zip(*rows, strict=True)))

    def equilibrium(self, iteration: Iteration) -> Equilibrium:
        """The fixed point of the first day's market, played again and again."""
        assert self._policy is not None

        def prices(slot: int, drawn: Floats) -> Floats:
            return self._clear(self.calendar.interval(slot), drawn * self._capacity_wh)[0]

        problem = StorageProblem(self._policy, self.calendar.slots_per_day)
        return find_equilibrium(problem, prices, len(self.buses), iteration)

    def _charge(self) -> Floats:
        stored_wh = np.sum([group.stored_wh() for group in self._groups], axis=0)
        return np.asarray(stored_wh / max(self._capacity_wh, 1))

    def _clear(self, interval: Interval, battery_wh: Floats) -> tuple[Floats, float, float]:
        """The price at each bus, the whole demand in MW and the cost of generation."""
        total_wh = battery_wh + np.sum([group.load_wh(interval) for group in self._groups], axis=0)
        bids = {
            name: Bid(run="study", interval=interval.number, energy_wh=round(energy_wh))
            for name, energy_wh in zip(self._roster, total_wh.tolist(), strict=True)
        }
        outcome = self._mechanism.clear(Round(interval), Submissions(bids, {}, self._roster))
        assert outcome.delivery is not None
        prices = outcome.delivery.prices
        demand_mw = sum(price.demand_mw for price in prices)
        return np.array([p.lmp for p in prices]), demand_mw, outcome.delivery.generation_cost
