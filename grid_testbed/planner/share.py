"""How much of a central planner's saving a run achieved."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from grid_model.arrays import Floats
from grid_testbed.planner.pools import Record, read_record
from grid_testbed.planner.schedule import Market, best_schedule
from grid_testbed.results import Results
from iso_server.dispatch import Demand, Dispatcher
from iso_server.dispatch.general_solvers import Program, formulate
from iso_server.mechanisms import MechanismContext
from iso_server.mechanisms.spot.conditions import Conditions
from iso_server.mechanisms.spot.settings import SpotSettings

_NOTHING = 1e-7
"""A saving below this share of the cost is within the solver's accuracy of none."""


@dataclass(frozen=True, slots=True)
class Savings:
    """Costs over the window. Shed load counts at the cap, and spilled surplus at the floor."""

    baseline_cost: float
    cost: float
    planner_cost: float
    stored_value: float
    """What the batteries gained in charge, at the baseline's mean price.

    The run and the planner are both credited with it, so that energy which was merely in the
    batteries at the start does not pass for a saving.
    """

    @property
    def saving(self) -> float:
        return self.baseline_cost - self.cost + self.stored_value

    @property
    def planner_saving(self) -> float:
        return self.baseline_cost - self.planner_cost + self.stored_value

    @property
    def planner_share(self) -> float:
        """NaN if even the planner could save nothing."""
        possible = self.planner_saving > _NOTHING * abs(self.baseline_cost)
        return self.saving / self.planner_saving if possible else math.nan


def compare_with_planner(run: Results, baseline: Results) -> Savings:
    """Plan the window with perfect foresight, from and to the run's own states of charge.

    The planner obeys the network and the batteries' physics, but not the owners' wear costs or
    site terms. Its schedule is costed by the operator's own clearing, as the other two are.
    """
    record = read_record(run, baseline)
    window = _Window(record, baseline)
    idle_mw = np.zeros_like(record.draw_mw)
    price = baseline.lmp[record.span][:, [baseline.buses.index(p.bus) for p in record.pools]]
    plan_mw = idle_mw
    if record.pools:
        plan_mw = best_schedule(record.pools, window.market(), run.calendar.hours, price)
    return Savings(
        baseline_cost=window.cost(idle_mw),
        cost=window.cost(record.draw_mw),
        planner_cost=window.cost(plan_mw),
        stored_value=float(price.mean(axis=0) @ [pool.stored_mwh for pool in record.pools]),
    )


class _Window:
    """The network and its demand without batteries, interval by interval."""

    def __init__(self, record: Record, baseline: Results) -> None:
        scenario, calendar = baseline.scenario, baseline.calendar
        self._settings = settings = scenario.mechanism.options(SpotSettings)
        network = settings.network.build()
        self._hours = calendar.hours
        self._dispatcher = Dispatcher(
            network, calendar.hours, settings.price_cap, settings.price_floor
        )
        columns = [baseline.buses.index(bus) for bus in network.buses]
        self._demand_mw = baseline.demand_mw[record.span][:, columns] - network.shunt_mw
        conditions = Conditions(settings, network, MechanismContext(scenario.seed, calendar))
        numbers = range(record.span.start, record.span.stop)
        self._availability = [conditions.availability(calendar.interval(n)) for n in numbers]
        self._places = np.array([network.index[pool.bus] for pool in record.pools], dtype=np.int64)

    def cost(self, draw_mw: Floats) -> float:
        """The cost of serving the demand and these draws by the pools."""
        cap, floor = self._settings.price_cap, self._settings.price_floor
        total = 0.0
        for fixed_mw, extra_mw, factors in zip(
            self._demand_mw, draw_mw, self._availability, strict=True
        ):
            demand_mw = fixed_mw + np.bincount(self._places, extra_mw, len(fixed_mw))
            dispatch = self._dispatcher.clear(Demand(demand_mw, {}, factors))
            total += (
                dispatch.cost + cap * dispatch.shed_mw.sum() - floor * dispatch.spilled_mw.sum()
            )
        return float(total * self._hours)

    def market(self) -> Market:
        """All the intervals' problems, side by side."""
        parts = [
            formulate(self._dispatcher.problem(fixed_mw, factors))
            for fixed_mw, factors in zip(self._demand_mw, self._availability, strict=True)
        ]
        program = Program(
            cost=np.concatenate([part.cost for part in parts]),
            curvature=np.concatenate([part.curvature for part in parts]),
            lower=np.concatenate([part.lower for part in parts]),
            upper=np.concatenate([part.upper for part in parts]),
            matrix=sparse.block_diag([part.matrix for part in parts], format="csc"),
            row_lower=np.concatenate([part.row_lower for part in parts]),
            row_upper=np.concatenate([part.row_upper for part in parts]),
        )
        rows = self._places[:, None] + len(parts[0].row_lower) * np.arange(len(parts))
        return Market(
            program, sparse.eye_array(len(program.row_lower), format="csc")[:, rows.ravel()]
        )
