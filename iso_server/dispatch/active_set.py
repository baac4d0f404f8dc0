"""The first solver: a dual active-set method that starts from the last interval's answer.

Its unknowns are an energy price for each island and a price for each binding branch: a handful,
however large the network. They give a price at every bus, and the prices say how much of each
block is used. The exception is a level block whose price is exactly its bus's. It is *marginal*:
it holds that price still, and supplies whatever is missing.

Each step is one of two kinds:

1. The islands do not balance, or a binding branch is off its limit. Move the prices in Newton's
   direction for as long as that raises the dual objective. The move may end at a level block,
   which becomes marginal, or where a branch's price reaches zero, which releases the branch.
2. They do. Mend the worst remaining fault: release a marginal block that is beyond its range, or
   bind an overloaded branch. If there is none, the answer is optimal.

Where demand sits exactly on a step of the supply, many prices are optimal. The search therefore
runs with a tenth of a watt more at every bus, which singles out the cost of *one more* MWh
wherever it started from. The answer is then worked out without that extra.
"""

from dataclasses import dataclass

import numpy as np

from grid_model.arrays import Floats
from iso_server.dispatch.line_search import STILL, Offers
from iso_server.dispatch.newton import Directions
from iso_server.dispatch.problem import PRICE_TOLERANCE, Answer, Problem, SolverError
from iso_server.network.power_flow import PowerFlow

NUDGE_MW = 1e-7
_SETTLED_MW = 2e-9


@dataclass(slots=True)
class _Binding:
    """The constraints in force, as ``rows @ injection == target_mw``. Islands come first."""

    rows: Floats
    target_mw: Floats
    price: Floats
    branches: list[tuple[int, float]]
    """For each row after the islands, its branch and the sign of the flow."""
    marginal: list[int]

    def curvature(self, offers: Offers) -> Floats:
        """How fast the sloped blocks close each constraint's gap as each price rises."""
        response = np.bincount(offers.bus, offers.response(), self.rows.shape[1])
        return (self.rows * response) @ self.rows.T


class ActiveSet:
    """Solves one network's problems, whose level blocks must keep their places and prices."""

    name = "active-set"

    def __init__(self, grid: PowerFlow) -> None:
        self._grid = grid
        self._idle_flow_mw = grid.flows_mw(np.zeros(grid.size))
        # Irregular, so that no buses' nudges cancel on a branch between them.
        self._nudge_mw = NUDGE_MW * (0.6 + 0.4 * np.sin(np.arange(1, grid.size + 1) ** 2))
        self._last: _Binding | None = None

    def solve(self, problem: Problem) -> Answer:
        binding, self._last = self._last or self._unconstrained(), None
        offers = Offers(problem.blocks, binding.price @ binding.rows, binding.marginal)
        for nudge_mw in (self._nudge_mw, np.zeros(self._grid.size)):
            directions = self._settle(problem, binding, offers, nudge_mw)
            step, used_mw = _last_step(problem, binding, offers, directions)
            within_mw = np.minimum(np.maximum(used_mw, 0), offers.width_mw)
            clipped_mw = np.abs(used_mw - within_mw).sum()
            if np.abs(step).max() < PRICE_TOLERANCE / 10 and clipped_mw < problem.tolerance_mw:
                break  # else the nudge may have crossed a bend, so search again without it
        binding.price += step
        self._last = binding
        line_price = np.zeros(len(self._grid.limit_mw))
        for row, (branch, sign) in enumerate(binding.branches, self._grid.islands):
            line_price[branch] = sign * binding.price[row]
        return Answer(within_mw, binding.price @ binding.rows, line_price)

    def _settle(
        self, problem: Problem, binding: _Binding, offers: Offers, nudge_mw: Floats
    ) -> Directions:
        for _ in range(500 + 4 * self._grid.size):
            injection_mw = problem.injection_mw(offers.used_mw) - nudge_mw
            gap_mw = binding.target_mw - binding.rows @ injection_mw
            directions = Directions(binding.rows[:, offers.bus[binding.marginal]])
            unmet_mw = directions.unmet_mw(gap_mw)
            if np.abs(unmet_mw).max() > _SETTLED_MW:
                step = unmet_mw
                if offers.any_sloped:
                    step = directions.free_step(gap_mw, binding.curvature(offers))
                step = step / np.abs(step).max()
                self._move(binding, offers, step, float(step @ unmet_mw))
            elif not self._mend(binding, offers, injection_mw, directions.marginal_mw(gap_mw)):
                return directions
        raise SolverError("it did not settle")

    def _unconstrained(self) -> _Binding:
        count = self._grid.islands
        rows = (self._grid.island == np.arange(count)[:, None]).astype(np.float64)
        return _Binding(rows, np.zeros(count), np.zeros(count), [], [])

    def _move(self, binding: _Binding, offers: Offers, step: Floats, ascent: float) -> None:
        first = self._grid.islands
        longest, released = np.inf, 0
        if len(falling := first + np.flatnonzero(step[first:] < -STILL)):
            reach = np.maximum(binding.price[falling], 0) / -step[falling]
            longest, released = reach.min(), falling[reach.argmin()]
        length, block = offers.advance(step @ binding.rows, ascent, longest)
        binding.price += length * step
        if block is not None:
            binding.marginal.append(block)
        elif length == longest:
            keep = np.arange(len(step)) != released
            binding.rows, binding.target_mw = binding.rows[keep], binding.target_mw[keep]
            binding.price = binding.price[keep]
            del binding.branches[released - first]

    def _mend(
        self, binding: _Binding, offers: Offers, injection_mw: Floats, marginal_mw: Floats
    ) -> bool:
        """Mend the worst fault, and say whether there was one."""
        grid, marginal = self._grid, binding.marginal
        if marginal:
            excess_mw = np.maximum(-marginal_mw, marginal_mw - offers.width_mw[marginal])
            if excess_mw[worst := excess_mw.argmax()] > _SETTLED_MW:
                offers.release(marginal.pop(worst), full=marginal_mw[worst] > 0)
                return True
            injection_mw = injection_mw + np.bincount(offers.bus[marginal], marginal_mw, grid.size)
        flow_mw = grid.flows_mw(injection_mw)
        overload_mw = np.abs(flow_mw) - grid.limit_mw
        if overload_mw.max(initial=0) <= 5 * _SETTLED_MW:
            return False
        branch = int(overload_mw.argmax())
        sign = float(np.sign(flow_mw[branch]))
        if (branch, sign) in binding.branches:
            return False  # only rounding is left, and the check will judge it
        weight = np.zeros(len(flow_mw))
        weight[branch] = -sign
        target_mw = sign * self._idle_flow_mw[branch] - grid.limit_mw[branch]
        binding.rows = np.concatenate([binding.rows, grid.sensitivity(weight)[None]])
        binding.target_mw = np.concatenate([binding.target_mw, [target_mw]])
        binding.price = np.concatenate([binding.price, [0.0]])
        binding.branches.append((branch, sign))
        return True


def _last_step(
    problem: Problem, binding: _Binding, offers: Offers, directions: Directions
) -> tuple[Floats, Floats]:
    """The step in prices and the blocks' use that meet the true demand, free of past rounding."""
    marginal, rows = binding.marginal, binding.rows
    gap_mw = binding.target_mw - rows @ problem.injection_mw(offers.used_mw)
    step = directions.held_step(
        offers.price[marginal] - (binding.price @ rows)[offers.bus[marginal]]
    )
    used_mw = offers.used_mw.copy()
    if offers.any_sloped:
        curvature = binding.curvature(offers)
        step += directions.free_step(gap_mw - curvature @ step, curvature)
        gap_mw -= curvature @ step
        used_mw += offers.response() * (step @ rows)[offers.bus]
    used_mw[marginal] = directions.marginal_mw(gap_mw)
    return step, used_mw
