"""How much congestion do payments for relieving it cause? After Silani and Tindemans (2023)."""

from dataclasses import asdict, replace
from datetime import timedelta
from itertools import product

from grid_model.calendar import Calendar
from grid_testbed.studies import Findings, Job, Results, Study
from grid_testbed.studies.estimates import estimate, mean_figures
from grid_testbed.studies.redispatch.days import (
    HOURS,
    Case,
    Options,
    play,
    try_solvers,
    welfare_gain,
)
from grid_testbed.studies.redispatch.page import ARMS, page


def jobs(options: Options) -> list[Job]:
    """The three arms and three sweeps for each seed, and the solvers' trials on the first seed."""
    calendar = Calendar.starting(options.date - timedelta(options.days), 60 * HOURS)
    cases = [
        Case(options.mechanism, options.trader, options.consumers, seed, calendar, options.days)
        for seed in range(options.seeds)
    ]
    trials = product(sorted({1.0, max(options.size_factors)}), options.sigmas)
    listed = [
        Job.of(f"solvers/{step}", try_solvers, cases[0], size_factor, sigma)
        for step, (size_factor, sigma) in enumerate(trials)
    ]
    for seed, case in enumerate(cases):
        remedied = replace(case, baseline=True)
        days = {"naive": case.with_trader(anticipating=0.0), "anticipating": case}
        days["baseline"] = remedied
        for step, share in enumerate(options.anticipating_shares):
            days[f"share/{step}"] = case.with_trader(anticipating=share)
        for step, share in enumerate(options.unusual_shares):
            days[f"unusual/{step}"] = remedied.with_trader(unusual_days=share)
        listed += [Job.of(f"{key}/{seed}", play, day) for key, day in days.items()]
        listed += [
            Job.of(f"size/{step}/{seed}", welfare_gain, case, factor)
            for step, factor in enumerate(options.size_factors)
        ]
    return listed


def conclude(options: Options, results: Results) -> Findings:
    """Average over the seeds."""

    def figures(group: str) -> dict[str, float]:
        return mean_figures([day.figures() for day in results.under(group)])

    summary = {
        "share_sweep": [
            {"anticipating": share, **figures(f"share/{step}")}
            for step, share in enumerate(options.anticipating_shares)
        ],
        "baseline_sweep": [
            {"unusual_days": share, **figures(f"unusual/{step}")}
            for step, share in enumerate(options.unusual_shares)
        ],
        "size_sweep": [
            {"size_factor": factor, "welfare_gain": estimate(results.under(f"size/{step}")).mean}
            for step, factor in enumerate(options.size_factors)
        ],
        "solvers": [asdict(trial) for trial in results.under("solvers")],
    }
    return Findings({arm: figures(arm) for arm in ARMS}, page(options, results), summary)


STUDY = Study(Options, jobs, conclude)
