"""Two ways to find averages that reproduce themselves. Each takes one round's answer a step."""

import math
from dataclasses import dataclass, field
from typing import Literal

from grid_model.redispatch.quote import Averages
from grid_model.redispatch.roots import RootFinder

SolverName = Literal["bracket", "picard"]

_PATIENCE = 30
"""Rounds without progress, after which Picard's iteration is taken to be cycling."""


@dataclass(slots=True)
class Picard:
    """The paper's Algorithm 1: the answer is the next guess. It cycles when σ is small."""

    name: Literal["picard"] = "picard"
    best_gap_wh: float = math.inf
    idle_rounds: int = 0

    @property
    def cycling(self) -> bool:
        return self.idle_rounds >= _PATIENCE

    def step(self, guess: Averages, answer: Averages) -> Averages:
        """The averages to try next."""
        gap_wh = guess.distance_wh(answer)
        if gap_wh < 0.999 * self.best_gap_wh:
            self.best_gap_wh, self.idle_rounds = gap_wh, 0
        else:
            self.idle_rounds += 1
        return answer


@dataclass(slots=True)
class Bracket:
    """One bracketed root search inside another, which needs no condition on σ.

    For a fixed mean schedule, the reductions offered less those quoted fall as the quote rises,
    so one mean reduction reproduces itself. Along that curve, the schedules answered less those
    quoted are continuous, not negative at zero and negative beyond the consumers' maximum.
    """

    name: Literal["bracket"] = "bracket"
    schedule: RootFinder = field(default_factory=RootFinder)
    reduction: RootFinder = field(default_factory=RootFinder)
    on_curve: Averages | None = None

    @property
    def cycling(self) -> bool:
        return False

    def step(self, guess: Averages, answer: Averages) -> Averages:
        """The averages to try next."""
        schedule_excess = answer.schedule_wh - guess.schedule_wh
        reduction_excess = answer.reduction_wh - guess.reduction_wh
        # The inner search need only be close enough to tell which way the outer one must go.
        if abs(reduction_excess) > 0.05 * abs(schedule_excess):
            reduction_wh = self.reduction.step(guess.reduction_wh, reduction_excess)
            return Averages(guess.schedule_wh, reduction_wh)
        schedule_wh = self.schedule.step(guess.schedule_wh, schedule_excess)
        before, self.on_curve = self.on_curve, guess
        self.reduction = RootFinder(slope=self.reduction.slope)
        return Averages(schedule_wh, _reduction_along(before, guess, schedule_wh))


def _reduction_along(first: Averages | None, second: Averages, schedule_wh: float) -> float:
    """Where the line through two points of the curve puts the reduction for another schedule."""
    if first is None or first.schedule_wh == second.schedule_wh:
        return second.reduction_wh
    slope = (second.reduction_wh - first.reduction_wh) / (second.schedule_wh - first.schedule_wh)
    reduction_wh = second.reduction_wh + slope * (schedule_wh - second.schedule_wh)
    return min(max(reduction_wh, 0.0), schedule_wh)


def new_solver(name: SolverName) -> Picard | Bracket:
    """A solver that has seen nothing yet."""
    return Picard() if name == "picard" else Bracket()
