"""How an aggregator finds its policy: the learner interface and its table of names."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from grid_model.arrays import Floats
from grid_model.calendar import Interval
from grid_model.registry import Registry
from grid_model.settings import Choice
from iso_server.aggregator.problem import StorageProblem


@dataclass(frozen=True, slots=True)
class LearnerContext:
    """What a learner is built for. It trains one policy for each name, all at once."""

    problem: StorageProblem
    names: tuple[str, ...]
    seed: int = 0


@dataclass(frozen=True, slots=True)
class Lesson:
    """One training phase. Arrays have a row for each aggregator."""

    interval: Interval
    beliefs: Floats
    """The expected price in each slot."""
    state_of_charge: Floats
    """The members' mean, weighted by capacity."""


class Learner(Protocol):
    """Trains on fixed beliefs. What one row learns must not depend on the other rows."""

    def train(self, lesson: Lesson) -> Floats:
        """The chance of each move, by aggregator, slot and level. A masked move has none."""

    def save(self, row: int) -> dict[str, Any]:
        """All that ``restore`` needs for one aggregator, as MessagePack can hold it."""

    def restore(self, row: int, saved: Mapping[str, Any]) -> None:
        """Resume one aggregator; raise ``ValueError`` if the saved state does not fit."""


LEARNERS = Registry[Callable[[Choice, LearnerContext], Learner]](
    "learner",
    "gridflock.learners",
    {
        "soft-vi": "iso_server.aggregator.learners.soft_vi:create",
        "ppo": "iso_server.aggregator.learners.ppo:create [rl]",
    },
)
