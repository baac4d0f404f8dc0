"""From the seeds' runs to the study's figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from grid_model.arrays import Floats
from grid_testbed.studies.estimates import Estimate, estimate, mean_figures
from grid_testbed.studies.volatility.design import ARMS, AWARE, BLIND, NO_STORAGE, PAPER_IMV
from grid_testbed.studies.volatility.runs import HOURS, Run, VariantRun

Seeds = Sequence[dict[str, Run]]

FIRST_DAYS, LAST_DAYS = slice(10 * HOURS), slice(-10 * HOURS, None)

CONVERGED = 0.0025
"""Beliefs have converged once each day's mean error stays below this share of the price."""


@dataclass(frozen=True)
class Point:
    """One variant, over its seeds."""

    varied: str
    arm: str
    storage_hours: float
    efficiency: float
    imv_ratio: float
    planner_share: float


@dataclass(frozen=True)
class Summary:
    """What the study found."""

    arms: dict[str, dict[str, float | None]]
    blind_less_aware: Estimate
    """The difference in volatility, seed by seed."""
    sensitivity: list[Point]

    def extras(self) -> dict[str, Any]:
        """The entries of ``summary.json`` beside the arms."""
        return {
            "paper_imv": {arm: mean for arm, (mean, _) in PAPER_IMV.items()},
            "imv_blind_less_aware": self.blind_less_aware,
            "sensitivity": self.sensitivity,
        }


def summarise(seeds: Seeds, variants: Sequence[list[VariantRun]]) -> Summary:
    """A ratio of volatilities is that of their means, as the paper's would be."""
    plain = estimate(seed[NO_STORAGE].imv for seed in seeds)
    arms: dict[str, dict[str, float | None]] = {}
    for arm in ARMS:
        runs = [seed[arm] for seed in seeds]
        imv = estimate(run.imv for run in runs)
        arms[arm] = {"imv": imv.mean, "imv_ratio": imv.mean / plain.mean}
        arms[arm] |= mean_figures(runs) | {"imv_spread": imv.spread}
        learns = arm != NO_STORAGE
        arms[arm]["days_to_converge"] = days_to_converge(runs) if learns else None
        for name, shocked in (("belief_error", False), ("shock_belief_error", True)):
            arms[arm][name] = _last_error(runs, shocked) if learns else None
    difference = estimate(seed[BLIND].imv - seed[AWARE].imv for seed in seeds)
    return Summary(arms, difference, [_point(runs) for runs in zip(*variants, strict=True)])


def calm_errors(runs: Sequence[Run]) -> Floats:
    """Belief errors by seed, day and hour, with NaN wherever there was a shock."""
    errors = np.array([run.belief_error for run in runs])
    errors[np.array([[kind is not None for kind in run.shock] for run in runs])] = np.nan
    return errors.reshape(len(runs), -1, HOURS)


def days_to_converge(runs: Sequence[Run]) -> int | None:
    """The days that pass before beliefs have converged, or ``None`` if they never do."""
    daily = np.nanmean(calm_errors(runs), axis=(0, 2))
    days = int(np.flatnonzero(daily >= CONVERGED).max(initial=-1)) + 1
    return days if days < len(daily) else None


def _last_error(runs: Sequence[Run], shocked: bool) -> float:
    """The mean belief error of the last days, in the hours with a shock or in those without."""
    return estimate(
        error
        for run in runs
        for error, kind in zip(run.belief_error[LAST_DAYS], run.shock[LAST_DAYS], strict=True)
        if (kind is not None) == shocked
    ).mean


def _point(runs: Sequence[VariantRun]) -> Point:
    first, means = runs[0], mean_figures(runs)
    return Point(
        varied=first.varied,
        arm=first.arm,
        storage_hours=means["storage_hours"],
        efficiency=first.efficiency,
        imv_ratio=means["imv"] / means["imv_without_storage"],
        planner_share=means["planner_share"],
    )
