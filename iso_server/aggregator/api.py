"""The public names for writing a learner and finding the equilibrium. See docs/aggregators.md."""

from typing import TYPE_CHECKING

from iso_server.aggregator.equilibrium import Equilibrium, Iteration, find_equilibrium
from iso_server.aggregator.learners import LEARNERS, Learner, LearnerContext, Lesson
from iso_server.aggregator.problem import ProblemSettings, StorageProblem

if TYPE_CHECKING:
    from iso_server.aggregator.environment import StorageEnv

__all__ = [
    "LEARNERS",
    "Equilibrium",
    "Iteration",
    "Learner",
    "LearnerContext",
    "Lesson",
    "ProblemSettings",
    "StorageEnv",
    "StorageProblem",
    "find_equilibrium",
]


def __getattr__(name: str) -> object:
    """``StorageEnv`` alone needs the extra ``rl``, so it is imported only when asked for."""
    if name != "StorageEnv":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from iso_server.aggregator.environment import StorageEnv

    return StorageEnv
