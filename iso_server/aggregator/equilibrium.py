"""The mean-field equilibrium, by the three steps of He and Liu's section 4.2.

1. Each aggregator takes the optimal policy for the prices it expects.
2. Its population plays a day under that policy, and the market clears each slot.
3. Repeat, expecting those prices, until they are the prices that were expected.

The steps contract only where storage is small or the temperature high. Elsewhere everyone crowds
into the cheapest slot, which makes it dear, and the prices cycle. A ``step`` below 1 moves the
expected prices only part of the way each day, which has the same fixed point.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from grid_model.arrays import Floats
from grid_model.settings import Settings
from iso_server.aggregator.learners.soft_vi import optimal_policies
from iso_server.aggregator.problem import StorageProblem

log = logging.getLogger(__name__)

Clearing = Callable[[int, Floats], Floats]
"""From a slot, and what each aggregator's batteries draw as a share of capacity, to its price."""


class Iteration(Settings):
    """How the fixed point is sought."""

    step: float = Field(default=1.0, gt=0, le=1)
    """1 is the paper's iteration."""
    tolerance: float = Field(default=1e-3, gt=0)
    max_days: int = Field(default=200, ge=1)


@dataclass(frozen=True, slots=True)
class Equilibrium:
    """The last day of the iteration. It is an equilibrium only if ``converged``."""

    converged: bool
    residuals: tuple[float, ...]
    """For each day, the largest gap between an expected and a cleared price, or between the
    shares of members at a level at the day's start and end, whichever is greater."""
    prices: Floats
    """As cleared, by aggregator and slot."""
    policies: Floats
    state_of_charge: Floats
    """The mean at each slot's end, by aggregator and slot."""

    @property
    def verdict(self) -> str:
        outcome = "converged" if self.converged else "did not converge"
        return f"{outcome} in {len(self.residuals)} days: residual {self.residuals[-1]:.3g}"


def find_equilibrium(
    problem: StorageProblem, clear: Clearing, aggregators: int, iteration: Iteration
) -> Equilibrium:
    """Iterate from the prices without storage, and members spread evenly over the levels."""
    slots = range(problem.slots)
    expected = np.column_stack([clear(slot, np.zeros(aggregators)) for slot in slots])
    shares = np.full((aggregators, len(problem.levels)), 1 / len(problem.levels))
    prices, state_of_charge = np.empty_like(expected), np.empty_like(expected)
    residuals: list[float] = []
    for _ in range(iteration.max_days):
        policies = optimal_policies(problem, expected)
        morning = shares
        for slot in slots:
            moved, shares = problem.advance(shares, policies[:, slot])
            prices[:, slot] = clear(slot, moved @ problem.energy)
            state_of_charge[:, slot] = shares @ problem.levels
        residuals.append(float(max(abs(prices - expected).max(), abs(shares - morning).max())))
        if residuals[-1] <= iteration.tolerance:
            break
        expected += iteration.step * (prices - expected)
    converged = residuals[-1] <= iteration.tolerance
    result = Equilibrium(converged, tuple(residuals), prices, policies, state_of_charge)
    if not converged:
        log.warning("the equilibrium %s; lower the step or raise the temperature", result.verdict)
    return result
