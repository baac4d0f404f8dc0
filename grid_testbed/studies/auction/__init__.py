"""MPNE-BBS against three baselines, in two-player and all-player games."""

from grid_testbed.auction.game import play
from grid_testbed.studies import Job, Study
from grid_testbed.studies.auction.design import CONDITIONS, LINEUPS, Options, fixture
from grid_testbed.studies.auction.findings import conclude


def jobs(options: Options) -> list[Job]:
    """One for each game."""
    return [
        Job.of(f"{lineup}/{condition.key}/{seed}", play, fixture(options, condition, arms, seed))
        for lineup, arms in LINEUPS.items()
        for condition in CONDITIONS
        for seed in range(options.seeds)
    ]


STUDY = Study(Options, jobs, conclude)
