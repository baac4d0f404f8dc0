"""The study ``crowding``: what each strategy keeps of a planner's saving as storage grows."""

from grid_testbed.studies import Findings, Job, Results, Study
from grid_testbed.studies.crowding.design import ARMS, Options, scenarios
from grid_testbed.studies.crowding.report import page
from grid_testbed.studies.crowding.runs import Sweep, figures, run_sizes


def jobs(options: Options) -> list[Job]:
    """One job for each arm and seed, because its sizes share their run without storage."""
    return [
        Job.of(f"{arm}/{seed}", run_sizes, scenarios(options, arm, seed))
        for seed in range(options.first_seed, options.first_seed + options.seeds)
        for arm in reversed(ARMS)
    ]


def conclude(options: Options, results: Results) -> Findings:
    sweep: Sweep = {
        hours: {arm: [runs[place] for runs in results.under(arm)] for arm in ARMS}
        for place, hours in enumerate(options.sizes)
    }
    arms = {hours: {arm: figures(sweep[hours][arm]) for arm in ARMS} for hours in sweep}
    by_size = [{"storage_hours": hours, "arms": each} for hours, each in arms.items()]
    return Findings(arms[options.headline_hours], page(options, sweep), {"sweep": by_size})


STUDY = Study(Options, jobs, conclude)
