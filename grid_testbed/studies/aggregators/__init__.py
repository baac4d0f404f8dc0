"""The study ``aggregators``: He and Liu's experiment on Oahu, with and without storage."""

from importlib.util import find_spec

from pydantic import PositiveFloat, PositiveInt

from grid_testbed.scenario import load_scenario
from grid_testbed.studies import Findings, Job, Results, Study, StudySettings
from grid_testbed.studies.aggregators.claims import CLAIMS, finding
from grid_testbed.studies.aggregators.page import study_page
from grid_testbed.studies.aggregators.runs import (
    BASELINE,
    oahu,
    other_costs,
    rescaled,
    run_arm,
    seek_equilibrium,
)
from grid_testbed.studies.estimates import mean_figures
from iso_server.aggregator.equilibrium import Iteration


class Options(StudySettings):
    """The paper's size, and what is varied besides: each on the first seed, with ``soft-vi``."""

    days: PositiveInt = 50
    seeds: PositiveInt = 10
    temperatures: tuple[PositiveFloat, ...] = (0.1, 1.0)
    scales: tuple[PositiveInt, ...] = (1,)
    cost_draws: tuple[int, ...] = (1, 2, 3)
    equilibrium: tuple[Iteration, ...] = (Iteration(max_days=60), Iteration(step=0.1, max_days=300))


def _arms() -> list[str]:
    has_rl = find_spec("jax") and find_spec("optax")
    return [BASELINE, "soft-vi", *(["ppo"] if has_rl else [])]


def _variants(options: Options) -> dict[str, list[str]]:
    key = "aggregators.0.policy.temperature"
    return (
        {f"temperature {each:g}": [f"{key}={each}"] for each in options.temperatures}
        | {f"scale {each}": rescaled(each) for each in options.scales}
        | {f"cost draw {each}": other_costs(each) for each in options.cost_draws}
    )


def jobs(options: Options) -> list[Job]:
    """Every arm on every seed, then the variants and the searches for the equilibrium."""
    scenario, days = load_scenario("oahu"), options.days
    sizes = [group.battery.capacity_kwh if group.battery else 0.0 for group in scenario.groups]
    runs = {
        f"{arm}/{seed}": oahu(arm, days, seed)
        for arm in reversed(_arms())
        for seed in range(options.seeds)
    }
    for name, overrides in _variants(options).items():
        for arm in (BASELINE, "soft-vi"):
            runs[f"variants/{name}/{arm}"] = oahu(arm, days, 0, *overrides)
    return [Job.of(key, run_arm, run, sizes) for key, run in runs.items()] + [
        Job.of(f"equilibrium/{each.step:g}", seek_equilibrium, scenario, each)
        for each in options.equilibrium
    ]


def conclude(options: Options, results: Results) -> Findings:
    """The arms' figures, and a verdict on each of the paper's findings."""
    arms = {arm: results.under(arm) for arm in _arms()}
    variants = {name: results.under(f"variants/{name}") for name in _variants(options)}
    searches = {each.step: results[f"equilibrium/{each.step:g}"] for each in options.equilibrium}
    found = {
        arm: {figure: finding(figure, runs, arms[BASELINE]) for figure in CLAIMS}
        for arm, runs in arms.items()
        if arm != BASELINE
    }
    summary = {
        "findings": {
            arm: {
                figure: {"change": f.change.mean, "margin": f.change.margin, "verdict": f.verdict}
                for figure, f in by_figure.items()
            }
            for arm, by_figure in found.items()
        },
        "variants": {
            name: {BASELINE: mean_figures([before]), "soft-vi": mean_figures([after])}
            for name, (before, after) in variants.items()
        },
        "equilibrium": [
            {
                "step": step,
                "converged": s.converged,
                "days": len(s.residuals),
                "residual": s.residuals[-1],
            }
            for step, s in searches.items()
        ],
    }
    figures = {arm: mean_figures(runs) for arm, runs in arms.items()}
    return Findings(figures, study_page(arms, found, variants, searches), summary)


STUDY = Study(Options, jobs, conclude)
