"""A run's batteries, with those that are alike and at one bus taken together."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from grid_model.arrays import Floats
from grid_model.battery import Battery
from grid_model.errors import UserError
from grid_testbed.results import Results


@dataclass(frozen=True, slots=True)
class Pool:
    """Like batteries. Losses are convex, so the best plan moves them all alike."""

    bus: int
    battery: Battery
    capacity_mwh: float
    first_charge: float
    last_charge: float

    @property
    def stored_mwh(self) -> float:
        """How much more it holds at the end than at the start."""
        return (self.last_charge - self.first_charge) * self.capacity_mwh

    def draw_mw(self, change: Floats, hours: float) -> Floats:
        """The power at the meters that makes these changes in charge."""
        batteries = 1e6 * self.capacity_mwh / self.battery.capacity_wh
        return batteries * self.battery.energy_wh(change, hours) / (1e6 * hours)


@dataclass(frozen=True, slots=True)
class Record:
    """What a run's batteries did. ``draw_mw`` has a row an interval and a column a pool."""

    span: slice
    pools: list[Pool]
    draw_mw: Floats


def read_record(run: Results, baseline: Results) -> Record:
    """Take the batteries' part of each meter to be what it shows beyond the baseline's."""
    if run.scenario.mechanism.name != "spot":
        raise UserError(f"the planner needs the spot market, not {run.scenario.mechanism.name!r}")
    if baseline.scenario.prosumers or baseline.metered_wh.shape != run.metered_wh.shape:
        raise ValueError("the baseline must be a run of the same scenario without storage")
    # The ledger has the charge at each interval's end, so the very first has no known start.
    span = slice(max(run.window.start, 1), run.window.stop)
    extra_mw = (run.metered_wh - baseline.metered_wh)[span] / (1e6 * run.calendar.hours)
    charges = run.state_of_charge[[span.start - 1, -1]]

    members: dict[tuple[int, Battery], list[int]] = defaultdict(list)
    for column, participant in enumerate(run.participants):
        if participant.group.battery:
            members[participant.enrolment.bus, participant.group.battery].append(column)
    pools, draw_mw = [], np.zeros((len(extra_mw), len(members)))
    for place, ((bus, battery), columns) in enumerate(members.items()):
        capacity_wh = run.capacity_wh[columns]
        first, last = np.average(charges[:, columns], axis=1, weights=capacity_wh)
        pools.append(Pool(bus, battery, capacity_wh.sum() / 1e6, first, last))
        draw_mw[:, place] = extra_mw[:, columns].sum(axis=1)
    known = (draw_mw, run.lmp[span], baseline.lmp[span], [pool.stored_mwh for pool in pools])
    if any(np.isnan(values).any() for values in known):
        raise UserError("the planner needs every price and meter reading, and this run has gaps")
    return Record(span, pools, draw_mw)
