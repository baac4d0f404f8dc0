"""Runs an arm at each size, and measures it against the planner and against no storage."""

from collections.abc import Sequence
from dataclasses import dataclass

from grid_testbed.planner import compare_with_planner
from grid_testbed.results import Results
from grid_testbed.scenario import Scenario
from grid_testbed.simulation import simulate
from grid_testbed.studies.estimates import estimate, mean_figures

_CONGESTED_PER_MWH = 0.01


@dataclass(frozen=True)
class Run:
    """One run's figures over the measured days. A ratio is to the same days without storage."""

    planner_share: float
    saving: float
    generation_cost: float
    imv: float
    imv_ratio: float
    peak_mw: float
    peak_ratio: float
    congested_share: float
    """Of the intervals: those in which prices differ between buses."""
    price: list[float]
    price_without_storage: list[float]


Sweep = dict[float, dict[str, list[Run]]]
"""By hours of storage, then arm, then seed."""


def run_sizes(scenarios: list[Scenario]) -> list[Run]:
    """The homes have no load of their own, so one run without storage serves every size."""
    baseline = simulate(scenarios[0].without_storage())
    return [_measure(simulate(scenario), baseline) for scenario in scenarios]


def figures(seeds: Sequence[Run]) -> dict[str, float]:
    """The means over the seeds, with the spread and the worst cases that matter."""
    shares = [run.planner_share for run in seeds]
    return mean_figures(seeds) | {
        "planner_share_spread": estimate(shares).spread,
        "least_planner_share": min(shares),
        "greatest_peak_ratio": max(run.peak_ratio for run in seeds),
    }


def _measure(run: Results, baseline: Results) -> Run:
    window, savings = run.window, compare_with_planner(run, baseline)
    gaps = run.lmp[window].max(axis=1) - run.lmp[window].min(axis=1)
    return Run(
        planner_share=savings.planner_share,
        saving=savings.saving,
        generation_cost=float(run.generation_cost[window].sum()),
        imv=run.imv,
        imv_ratio=run.imv / baseline.imv,
        peak_mw=run.peak_mw,
        peak_ratio=run.peak_mw / baseline.peak_mw,
        congested_share=float((gaps > _CONGESTED_PER_MWH).mean()),
        price=run.price[window].tolist(),
        price_without_storage=baseline.price[window].tolist(),
    )
