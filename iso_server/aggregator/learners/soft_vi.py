"""Soft value iteration: the exact optimum of the entropy-regularised problem.

V(s) = τ log Σ exp(Q(s, a) / τ) over the allowed moves, and the policy is exp((Q − V) / τ). A
constant added to V changes no policy, so only differences between levels are kept. Those settle
within a few days' sweeps even where the discount is close to 1.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from grid_model.arrays import Floats
from grid_model.settings import Choice, Settings
from iso_server.aggregator.learners import LearnerContext, Lesson
from iso_server.aggregator.problem import StorageProblem

_TOLERANCE = 1e-8
"""On a day's change in value, in temperatures: about the relative error of a move's chance."""

_MAX_DAYS = 5000


def optimal_policies(problem: StorageProblem, prices: Floats) -> Floats:
    """The optimality operator: the best policy for each row of prices."""
    scores = problem.rewards(prices)[:, :, None, :] / problem.temperature
    scores = np.where(problem.allowed, scores, -np.inf)
    policies = np.empty_like(scores)
    values = np.zeros((len(prices), len(problem.levels)))
    rows = np.arange(len(prices))
    for _ in range(_MAX_DAYS):
        # Each row stops by itself, so that its answer is the same alone and in a batch.
        policies[rows], swept = _sweep(problem, scores[rows], values[rows])
        moving = np.abs(swept - values[rows]).max(axis=1) > _TOLERANCE
        values[rows] = swept
        rows = rows[moving]
        if not len(rows):
            break
    return policies


def _sweep(problem: StorageProblem, scores: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Back up one day, from the values at its end."""
    policies = np.empty_like(scores)
    for slot in reversed(range(problem.slots)):
        ahead = problem.discount * problem.regenerated(values)
        worth = scores[:, slot] + ahead[:, problem.reached]
        best = worth.max(axis=-1, keepdims=True)
        weights = np.exp(worth - best)
        total = weights.sum(axis=-1, keepdims=True)
        policies[:, slot] = weights / total
        values = (best + np.log(total))[..., 0]
    return policies, values - values[:, :1]


class SoftValueIteration:
    """Solves afresh in each interval, so it has no state."""

    def __init__(self, problem: StorageProblem) -> None:
        self._problem = problem

    def train(self, lesson: Lesson) -> Floats:
        return optimal_policies(self._problem, lesson.beliefs)

    def save(self, row: int) -> dict[str, Any]:
        return {}

    def restore(self, row: int, saved: Mapping[str, Any]) -> None:
        pass


def create(choice: Choice, context: LearnerContext) -> SoftValueIteration:
    choice.options(Settings)
    return SoftValueIteration(context.problem)
