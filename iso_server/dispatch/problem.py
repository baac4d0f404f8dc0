"""One interval as the solvers see it, and the check that every answer must pass.

Whatever can respond to the price is a block: a stretch of a generator's range, a stretch of a
demand curve, load to shed or surplus to spill. Using a block injects power at its bus.
"""

from dataclasses import dataclass

import numpy as np

from grid_model.arrays import Floats, Ints
from iso_server.network.power_flow import PowerFlow

PRICE_TOLERANCE = 1e-5
"""Per MWh."""


@dataclass(frozen=True, slots=True)
class Blocks:
    """Offers of up to ``width_mw``, whose marginal cost is ``price`` + ``slope`` × MW used."""

    bus: Ints
    width_mw: Floats
    price: Floats
    slope: Floats

    @classmethod
    def join(cls, *parts: "Blocks") -> "Blocks":
        return cls(
            np.concatenate([part.bus for part in parts]),
            np.concatenate([part.width_mw for part in parts]),
            np.concatenate([part.price for part in parts]),
            np.concatenate([part.slope for part in parts]),
        )


@dataclass(frozen=True, slots=True)
class Problem:
    """Serve ``need_mw`` at each bus from the blocks, at least cost, within the line limits."""

    grid: PowerFlow
    blocks: Blocks
    need_mw: Floats

    @property
    def tolerance_mw(self) -> float:
        """One watt, and one part in a hundred million of the system's size."""
        return 1e-6 + 1e-8 * float(np.abs(self.need_mw).sum())

    def injection_mw(self, used_mw: Floats) -> Floats:
        return np.bincount(self.blocks.bus, used_mw, self.grid.size) - self.need_mw


@dataclass(frozen=True, slots=True)
class Answer:
    """What a solver claims."""

    used_mw: Floats
    price: Floats
    line_price: Floats
    """The worth of one more MW of each branch's limit, with the sign of its flow."""


class SolverError(Exception):
    """A solver gave no answer, or one that is not optimal."""


def verify(problem: Problem, answer: Answer) -> Floats:
    """Return the flows if the answer is optimal, or raise ``SolverError``.

    These are the Karush-Kuhn-Tucker conditions, which prove the optimum of a convex problem.
    They are worked out from the problem alone, and each is written so that a NaN fails it.
    """
    grid, blocks, used_mw = problem.grid, problem.blocks, answer.used_mw
    slack_mw = problem.tolerance_mw
    injection_mw = problem.injection_mw(used_mw)
    flow_mw = grid.flows_mw(injection_mw)
    room_mw = blocks.width_mw - used_mw
    margin = answer.price[blocks.bus] - blocks.price - blocks.slope * used_mw
    energy_price = answer.price + grid.sensitivity(answer.line_price)
    conditions = {
        "a block is used beyond its range": np.minimum(used_mw, room_mw) >= -slack_mw,
        "supply and demand differ": np.abs(np.bincount(grid.island, injection_mw)) <= slack_mw,
        "a branch is overloaded": np.abs(flow_mw) <= grid.limit_mw + slack_mw,
        "a block is used at a loss": (margin >= -PRICE_TOLERANCE) | (used_mw <= slack_mw),
        "a block is left at a profit": (margin <= PRICE_TOLERANCE) | (room_mw <= slack_mw),
        "a branch with room has a price": (np.abs(answer.line_price) <= PRICE_TOLERANCE)
        | (np.sign(answer.line_price) * flow_mw >= grid.limit_mw - slack_mw),
        "prices differ by more than congestion explains": (
            np.abs(energy_price - energy_price[grid.references][grid.island]) <= PRICE_TOLERANCE
        ),
    }
    for fault, holds in conditions.items():
        if not holds.all():
            raise SolverError(fault)
    return flow_mw
