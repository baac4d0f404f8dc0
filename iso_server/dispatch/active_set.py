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
from scipy.linalg.lapack import dgesv

from grid_model.arrays import Floats
from iso_server.dispatch.line_search import Offers
from iso_server.dispatch.problem import Answer, Problem, SolverError
from iso_server.network.power_flow import PowerFlow

NUDGE_MW = 1e-7
_SETTLED_MW = 2e-9
_DAMPING = 1e-12
"""Added to the curvature, so that a direction with none is long rather than undefined."""


@dataclass(slots=True)
class _Binding:
    """The constraints in force, as ``rows @ injection == target_mw``. Islands come first."""

    rows: Floats
    target_mw: Floats
    price: Floats
    branches: list[tuple[int, float]]
    """For each row after the islands, its branch and the sign of the flow."""
    marginal: list[int]


class ActiveSet:
    """Solves one network's problems, whose level blocks must keep their places and prices."""

    name = "active-set"

    def __init__(self, grid: PowerFlow) -> None:
        self._grid = grid
        self._idle_flow_mw = grid.flows_mw(np.zeros(grid.size))
        # Unequal, so that no two buses' nudges cancel on a branch between them.
        self._nudge_mw = NUDGE_MW * (0.5 + 0.5 * (np.arange(1, grid.size + 1) * 0.618034 % 1))
        self._last: _Binding | None = None

    def solve(self, problem: Problem) -> Answer:
        binding, self._last = self._last or self._unconstrained(), None
        offers = Offers(problem.blocks, binding.price @ binding.rows, binding.marginal)
        for _ in range(200 + 4 * self._grid.size):
            injection_mw = problem.injection_mw(offers.used_mw) - self._nudge_mw
            gap_mw = binding.target_mw - binding.rows @ injection_mw
            step, marginal_mw, unmet_mw = _newton(binding, offers, gap_mw)
            if np.abs(unmet_mw).max() > _SETTLED_MW:
                self._move(binding, offers, step, float(step @ unmet_mw))
            elif not self._mend(binding, offers, injection_mw, marginal_mw):
                self._last = binding
                return self._answer(binding, offers, gap_mw - binding.rows @ self._nudge_mw)
        raise SolverError("it did not settle")

    def _unconstrained(self) -> _Binding:
        count = self._grid.islands
        rows = (self._grid.island == np.arange(count)[:, None]).astype(np.float64)
        return _Binding(rows, np.zeros(count), np.zeros(count), [], [])

    def _move(self, binding: _Binding, offers: Offers, step: Floats, ascent: float) -> None:
        first = self._grid.islands
        longest, released = np.inf, 0
        if len(falling := first + np.flatnonzero(step[first:] < -1e-11 * np.abs(step).max())):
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

    def _answer(self, binding: _Binding, offers: Offers, gap_mw: Floats) -> Answer:
        """Take the last step, to the true demand, and clear the rounding that steps gather."""
        marginal = binding.marginal
        before = binding.price @ binding.rows
        drift = offers.price[marginal] - before[offers.bus[marginal]]
        step, marginal_mw, _ = _newton(binding, offers, gap_mw, drift)
        binding.price += step
        used_mw = offers.used_mw + offers.response() * (step @ binding.rows)[offers.bus]
        used_mw[marginal] = marginal_mw
        line_price = np.zeros(len(self._grid.limit_mw))
        for row, (branch, sign) in enumerate(binding.branches, self._grid.islands):
            line_price[branch] = sign * binding.price[row]
        used_mw = np.minimum(np.maximum(used_mw, 0), offers.width_mw)
        return Answer(used_mw, binding.price @ binding.rows, line_price)


def _newton(
    binding: _Binding, offers: Offers, gap_mw: Floats, drift: Floats | float = 0.0
) -> tuple[Floats, Floats, Floats]:
    """The step in prices, the marginal blocks' use, and the gap that those blocks leave."""
    rows = binding.rows
    count = len(rows)
    size = count + len(binding.marginal)
    system, target = np.zeros((size, size)), np.empty(size)
    damping = _DAMPING
    if offers.any_sloped:
        curvature = (rows * np.bincount(offers.bus, offers.response(), rows.shape[1])) @ rows.T
        system[:count, :count] = curvature
        damping *= 1 + curvature.max()
    system.flat[: count * (size + 1) : size + 1] += damping
    held = rows[:, offers.bus[binding.marginal]]
    system[:count, count:], system[count:, :count] = held, held.T
    target[:count], target[count:] = gap_mw, drift
    *_, solution, failed = dgesv(system, target)
    if failed:
        raise SolverError("its binding set is singular")
    return solution[:count], solution[count:], gap_mw - held @ solution[count:]
