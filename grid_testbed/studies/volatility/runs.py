"""The study's jobs, and what each keeps of its runs."""

from dataclasses import dataclass

import numpy as np

from grid_testbed.planner import compare_with_planner, equilibrium_gap
from grid_testbed.results import Results
from grid_testbed.scenario import Scenario
from grid_testbed.simulation import simulate
from grid_testbed.studies.volatility.design import AWARE, NO_STORAGE, Variant, battery_of

HOURS = 24


@dataclass(frozen=True)
class Run:
    """One arm under one seed. Figures cover the window; prices are those of the report's bus."""

    imv: float
    planner_share: float
    equilibrium_gap: float
    peak_mw: float
    generation_cost: float
    agents_bill: float
    price: list[float]
    """For each hour of the whole run, as are ``belief_error`` and ``shock``."""
    belief_error: list[float]
    """The mean distance of the bus's agents' beliefs from the price, as a share of it."""
    shock: list[str | None]
    charging_mw: list[float]
    """All batteries together, by hour of the window's mean day."""
    daily_bill: list[float]
    """For each day of the window."""


@dataclass(frozen=True)
class VariantRun:
    """A small run under one seed."""

    varied: str
    arm: str
    storage_hours: float
    """Of the mean load."""
    efficiency: float
    imv: float
    imv_without_storage: float
    planner_share: float


def run_arms(scenarios: dict[str, Scenario]) -> dict[str, Run]:
    """Run the arms of one seed, which share every random draw."""
    baseline = simulate(scenarios[AWARE].without_storage())
    runs = {arm: _measure(simulate(scenario), baseline) for arm, scenario in scenarios.items()}
    return runs | {NO_STORAGE: _measure(baseline, baseline)}


def run_variants(variants: list[Variant]) -> list[VariantRun]:
    """Run the variants of one seed, which differ only in their batteries and their arm."""
    baseline = simulate(variants[0].scenario.without_storage())
    mean_load_wh = baseline.metered_wh.sum(axis=1).mean()
    runs = []
    for variant in variants:
        run = simulate(variant.scenario)
        runs.append(
            VariantRun(
                varied=variant.varied,
                arm=variant.arm,
                storage_hours=float(run.capacity_wh.sum() / mean_load_wh),
                efficiency=battery_of(variant.scenario).efficiency,
                imv=run.imv,
                imv_without_storage=baseline.imv,
                planner_share=compare_with_planner(run, baseline).planner_share,
            )
        )
    return runs


def _measure(run: Results, baseline: Results) -> Run:
    window, has_storage = run.window, run is not baseline
    bus = run.scenario.report.bus
    at_bus = [bool(each.group.battery) and each.enrolment.bus == bus for each in run.participants]
    errors = run.belief_error[:, at_bus].mean(axis=1) / run.price if has_storage else np.zeros(0)
    charging_mw = (run.metered_wh - baseline.metered_wh)[window].sum(axis=1) / 1e6
    return Run(
        imv=run.imv,
        planner_share=compare_with_planner(run, baseline).planner_share if has_storage else 0.0,
        equilibrium_gap=equilibrium_gap(run, baseline),
        peak_mw=run.peak_mw,
        generation_cost=float(run.generation_cost[window].sum()),
        agents_bill=float(run.bill[window].sum()),
        price=run.price.tolist(),
        belief_error=errors.tolist(),
        shock=[record["shock"] for record in run.records],
        charging_mw=charging_mw.reshape(-1, HOURS).mean(axis=0).tolist(),
        daily_bill=run.bill[window].sum(axis=1).reshape(-1, HOURS).sum(axis=1).tolist(),
    )
