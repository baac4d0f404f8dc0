"""The study's scenarios, and what one run of them comes to."""

import time
from dataclasses import dataclass

import numpy as np

from grid_model.arrays import Floats
from grid_model.draws import Draws
from grid_testbed.scenario import Scenario, load_scenario
from grid_testbed.studies.aggregators.island import Island
from iso_server.aggregator.equilibrium import Iteration

BASELINE = "no-storage"
PRICE_DAYS = 3
"""Volatility is over the last three days, as in the paper."""
COST_DAYS = 10
"""Costs and daily shapes are over the last ten."""

_COST_RANGES = {
    "oil": {"quadratic_cost": (0.0059, 0.0342), "linear_cost": (19.98, 19.98)},
    "biomass": {"quadratic_cost": (0.001, 0.002), "linear_cost": (28.45, 52.65)},
}
"""The paper's Table 1."""


@dataclass(frozen=True)
class Outcome:
    """One run. Costs are for a day, and for everyone of that kind together."""

    imv: float
    prosumer_cost: float
    consumer_cost: float
    generation_cost: float
    peak_mw: float
    """This and the next two are of the mean day."""
    swing_mw: float
    """From the island's trough to its peak."""
    prosumer_swing_mw: float
    cpu_seconds: float
    price: list[float]
    battery_share: list[float]
    state_of_charge: list[float]
    daily_prosumer_cost: list[float]
    daily_consumer_cost: list[float]
    demand_mw: list[float]
    """This and the next two are the mean day, by slot."""
    prosumer_share: list[float]
    """Net demand in a slot, as a share of storage capacity."""
    consumer_share: list[float]
    """The same, of the paper's notional 10 kWh."""


@dataclass(frozen=True)
class FixedPoint:
    """One search for the equilibrium."""

    converged: bool
    verdict: str
    residuals: list[float]
    price: list[float]


def oahu(arm: str, days: int, seed: int, *overrides: str) -> Scenario:
    """The built-in scenario with a learner, or with no batteries."""
    scenario = load_scenario("oahu", overrides).changed(days=days, seed=seed)
    if arm != BASELINE:
        return scenario.changed(f'aggregators.0.policy.learner.name="{arm}"')
    pools = tuple(table.model_copy(update={"policy": None}) for table in scenario.aggregators)
    return scenario.without_storage().model_copy(update={"aggregators": pools})


def other_costs(draw: int) -> list[str]:
    """Overrides that draw the plants' costs again from the paper's ranges."""
    plants = load_scenario("oahu").mechanism.model_dump()["network"]["generators"]
    return [
        f"mechanism.network.generators.{place}.{key}="
        f"{low + (high - low) * Draws.of(draw, [plant['name']]).uniform(key)[0]:.4f}"
        for place, plant in enumerate(plants)
        for key, (low, high) in _COST_RANGES.get(plant["kind"], {}).items()
    ]


def rescaled(scale: int) -> list[str]:
    """Overrides that make each agent stand for another number of homes, at the same total load."""
    scenario = load_scenario("oahu")
    homes_mw = 0.0
    for group in scenario.groups:
        device = group.device.model_dump()
        kw = device["load"]["mean"] * device.get("factor", 1)
        homes_mw += kw * group.per_bus * len(group.buses) * (scale - group.scale) / 1000
    other_mw = scenario.mechanism.model_dump()["load"]["mean"] - homes_mw
    groups = [f"groups.{place}.scale={scale}" for place in range(len(scenario.groups))]
    return [*groups, f"mechanism.load.mean={other_mw:.0f}"]


def run_arm(scenario: Scenario, batteries_kwh: list[float]) -> Outcome:
    """Run a scenario. The groups that are given a size count as prosumers, in every arm."""
    began = time.process_time()
    island = Island(scenario)
    trace, slots = island.run(), island.calendar.slots_per_day
    prosumer = np.array(batteries_kwh) > 0
    homes = np.array([len(g.buses) * g.per_bus * g.scale for g in scenario.groups])

    def by_day(values: Floats) -> Floats:
        return values.reshape(-1, slots)

    def mean_day(values: Floats) -> Floats:
        return np.asarray(by_day(values)[-COST_DAYS:].mean(axis=0))

    bills = (trace.energy_wh * trace.lmp[:, None, :]).sum(axis=2) / 1e6
    paid = [by_day(bills[:, who].sum(axis=1)).sum(axis=1) for who in (prosumer, ~prosumer)]
    drawn_wh = [mean_day(trace.energy_wh[:, who].sum(axis=(1, 2))) for who in (prosumer, ~prosumer)]
    price = trace.lmp[:, island.buses.index(scenario.report.bus or island.buses[0])]
    demand_mw = mean_day(trace.demand_mw)
    return Outcome(
        imv=float(np.abs(np.diff(price[-PRICE_DAYS * slots :])).mean()),
        prosumer_cost=float(paid[0][-COST_DAYS:].mean()),
        consumer_cost=float(paid[1][-COST_DAYS:].mean()),
        generation_cost=float(mean_day(trace.generation_cost).sum()),
        peak_mw=float(demand_mw.max()),
        swing_mw=float(np.ptp(demand_mw)),
        prosumer_swing_mw=float(np.ptp(drawn_wh[0])) / 1e6 / island.calendar.hours,
        cpu_seconds=time.process_time() - began,
        price=price.tolist(),
        battery_share=trace.battery_share.tolist(),
        state_of_charge=trace.state_of_charge.tolist(),
        daily_prosumer_cost=paid[0].tolist(),
        daily_consumer_cost=paid[1].tolist(),
        demand_mw=demand_mw.tolist(),
        prosumer_share=(drawn_wh[0] / (1000 * homes @ batteries_kwh)).tolist(),
        consumer_share=(drawn_wh[1] / (10_000 * homes[~prosumer].sum())).tolist(),
    )


def seek_equilibrium(scenario: Scenario, iteration: Iteration) -> FixedPoint:
    """The fixed point of a scenario's mean day: no noise, and one home to stand for each group."""
    calm = [f"mechanism.renewables.{place}.noise=[1, 1, 1]" for place in range(2)]
    for place, group in enumerate(scenario.groups):
        changes = "device.noise=0", "per_bus=1", f"scale={group.scale * group.per_bus}"
        calm += [f"groups.{place}.{change}" for change in changes]
    island = Island(scenario.changed(*calm))
    found = island.equilibrium(iteration)
    price = found.prices[island.buses.index(scenario.report.bus or island.buses[0])]
    return FixedPoint(found.converged, found.verdict, list(found.residuals), price.tolist())
