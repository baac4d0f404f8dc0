"""The study ``volatility``: section 7 of Feng and Liu, with two yardsticks and a sensitivity."""

from grid_testbed.studies import Findings, Job, Results, Study
from grid_testbed.studies.volatility.design import Options, arms, variants
from grid_testbed.studies.volatility.figures import summarise
from grid_testbed.studies.volatility.report import page
from grid_testbed.studies.volatility.runs import run_arms, run_variants


def jobs(options: Options) -> list[Job]:
    """One job for each seed, because its arms share their run without storage."""
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    return [Job.of(f"arms/{seed}", run_arms, arms(options, seed)) for seed in seeds] + [
        Job.of(f"variants/{seed}", run_variants, variants(options, seed))
        for seed in seeds[: options.sensitivity.seeds]
    ]


def conclude(options: Options, results: Results) -> Findings:
    seeds = results.under("arms")
    summary = summarise(seeds, results.under("variants"))
    return Findings(summary.arms, page(options, seeds, summary), summary.extras())


STUDY = Study(Options, jobs, conclude)
