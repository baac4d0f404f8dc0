"""From an interval's demand to its prices and its dispatch."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from grid_model.arrays import Flags, Floats
from grid_model.curve import BidCurve
from grid_model.curve_sum import sum_curves
from iso_server.dispatch.active_set import NUDGE_MW, ActiveSet
from iso_server.dispatch.curves import Outline
from iso_server.dispatch.general_solvers import Highs, Osqp
from iso_server.dispatch.problem import (
    PRICE_TOLERANCE,
    Answer,
    Blocks,
    Problem,
    SolverError,
    verify,
)
from iso_server.dispatch.supply import Supply
from iso_server.dispatch.ties import fair_answers
from iso_server.mechanisms import ClearingError
from iso_server.network import Network
from iso_server.network.power_flow import PowerFlow

log = logging.getLogger(__name__)

_LARGEST_MW = 1e12


@dataclass(frozen=True, slots=True)
class Demand:
    """What one interval asks of the network. The dispatcher adds the network's shunts."""

    fixed_mw: Floats
    """By bus; negative where more is made than used."""
    curves: Mapping[int, Sequence[tuple[BidCurve, int]]] = field(default_factory=dict)
    """For each bus number, its agents' curves, each with its scale."""
    availability: Floats | None = None
    """By generator, the share of its maximum that it can make."""


@dataclass(frozen=True, slots=True)
class Dispatch:
    """A checked answer. Generation and shed load add up to demand and spilled surplus."""

    lmp: Floats
    energy_price: float
    """The price at the reference bus. The rest of each LMP is congestion."""
    demand_mw: Floats
    """By bus: fixed demand, shunts and the curves at the LMP, before any is shed."""
    shed_mw: Floats
    spilled_mw: Floats
    generation_mw: Floats
    flow_mw: Floats
    congested: Flags
    """By branch, whether it is at its limit."""
    cost: float
    """Of the generators alone, per hour."""
    solver: str
    fallback: bool
    """Whether the first solver failed."""


class Solver(Protocol):
    """Offers an answer, which is not trusted."""

    name: str

    def solve(self, problem: Problem) -> Answer:
        """Raise ``SolverError`` if there is none to offer."""


class Dispatcher:
    """Clears one network, interval after interval.

    Load that cannot be served is shed at the cap, and surplus that cannot be used is spilled at
    the floor. No price is published beyond either.
    """

    def __init__(
        self, network: Network, hours: float, price_cap: float, price_floor: float
    ) -> None:
        if not price_floor < price_cap:
            raise ValueError("the price floor must be below the cap")
        self.network = network
        self._hours = hours
        self._range = (price_floor, price_cap)
        self._grid = grid = PowerFlow(network)
        self._supply = Supply(network)
        self._derated = False
        self._shunt_mw = network.shunt_mw
        self._no_curves = Outline({}, grid.size, hours, self._range)
        self._scarcity_bus = np.tile(np.arange(grid.size), 2)
        self._scarcity_price = np.repeat(np.array([price_cap, price_floor], np.float64), grid.size)
        self.solvers: Sequence[Solver] = (ActiveSet(grid), Highs(), Osqp())
        """Tried in this order."""

    def clear(self, demand: Demand) -> Dispatch:
        """Dispatch at least cost, or raise ``ClearingError`` if no answer passes the check."""
        fixed_mw = self._admit(demand)
        outline = self._outline(demand)
        faults = []
        for solver in self.solvers:
            try:
                problem, answer, flow_mw = self._solve(solver, fixed_mw, outline)
            except SolverError as error:
                faults.append(f"{solver.name}: {error}")
                continue
            if faults:
                log.info("cleared by %s after %s", solver.name, "; ".join(faults))
            return self._dispatch(
                problem, answer, flow_mw, fixed_mw + outline.most_mw, solver.name, bool(faults)
            )
        raise ClearingError(f"no answer passed the optimality check ({'; '.join(faults)})")

    def problem(self, fixed_mw: Floats, availability: Floats | None = None) -> Problem:
        """An interval without curves, unsolved, for a planner that links many of them."""
        return self._problem(self._admit(Demand(fixed_mw, {}, availability)), self._no_curves)

    def _admit(self, demand: Demand) -> Floats:
        """Check the demand, set the generators' availability, and add the shunts."""
        factors = demand.availability
        if demand.fixed_mw.shape != self._shunt_mw.shape:
            raise ValueError("fixed_mw needs one value for each bus")
        if factors is not None and factors.shape != (len(self.network.generators),):
            raise ValueError("availability needs one value for each generator")
        if not np.abs(demand.fixed_mw).max() <= _LARGEST_MW:
            raise ClearingError("a bus's demand is far too large, or not a number")
        if factors is not None and not ((factors >= 0) & (factors < np.inf)).all():
            raise ClearingError("a capacity factor is negative or not a finite number")
        if factors is not None or self._derated:
            self._supply.set_availability(factors)
            self._derated = factors is not None
        return demand.fixed_mw + self._shunt_mw

    def _outline(self, demand: Demand) -> Outline:
        if not demand.curves:
            return self._no_curves
        sums = {}
        for bus in sorted(demand.curves):
            self.network.require(bus, "a bid")
            sums[self.network.index[bus]] = sum_curves(demand.curves[bus])
        return Outline(sums, self._grid.size, self._hours, self._range)

    def _problem(self, fixed_mw: Floats, outline: Outline) -> Problem:
        supply = self._supply
        # Only load that is there can be shed, and only surplus that is there can be spilled.
        # Spilling is a block that is fully used at any price above the floor: the surplus kept.
        shed_mw = np.maximum(fixed_mw + outline.least_mw, 0) + supply.must_take_mw + 2 * NUDGE_MW
        spill_mw = np.maximum(-fixed_mw - outline.most_mw, 0) + supply.must_make_mw
        widths_mw = np.concatenate([shed_mw, spill_mw])
        scarcity = Blocks(
            self._scarcity_bus, widths_mw, self._scarcity_price, np.zeros(len(widths_mw))
        )
        need_mw = fixed_mw + outline.most_mw - supply.least_mw + spill_mw
        return Problem(self._grid, Blocks.join(supply.blocks, scarcity, outline.blocks), need_mw)

    def _solve(
        self, solver: Solver, fixed_mw: Floats, outline: Outline
    ) -> tuple[Problem, Answer, Floats]:
        while True:
            problem = self._problem(fixed_mw, outline)
            answer = solver.solve(problem)
            if not outline.refine(answer.price):
                break
        *fairer, last = fair_answers(problem, answer)
        for candidate in fairer:
            with suppress(SolverError):
                return problem, candidate, verify(problem, candidate)
        return problem, last, verify(problem, last)

    def _dispatch(
        self,
        problem: Problem,
        answer: Answer,
        flow_mw: Floats,
        most_demand_mw: Floats,
        solver: str,
        fallback: bool,
    ) -> Dispatch:
        blocks, used_mw, size = problem.blocks, answer.used_mw, self._grid.size
        shed = len(self._supply.blocks.bus)
        spill, curves = shed + size, shed + 2 * size
        scarce_mw = np.stack([used_mw[shed:spill], (blocks.width_mw - used_mw)[spill:curves]])
        scarce_mw[scarce_mw < 1e-6] = 0
        floor, cap = self._range
        lmp = np.where(answer.price > cap - PRICE_TOLERANCE, cap, answer.price)
        lmp[lmp < floor + PRICE_TOLERANCE] = floor
        return Dispatch(
            lmp=lmp,
            energy_price=float(lmp[self.network.index[self.network.reference_bus]]),
            demand_mw=most_demand_mw - np.bincount(blocks.bus[curves:], used_mw[curves:], size),
            shed_mw=scarce_mw[0],
            spilled_mw=scarce_mw[1],
            generation_mw=self._supply.output_mw(used_mw[:shed]),
            flow_mw=flow_mw,
            congested=np.abs(flow_mw) >= self._grid.limit_mw - problem.tolerance_mw,
            cost=self._supply.cost(used_mw[:shed]),
            solver=solver,
            fallback=fallback,
        )
