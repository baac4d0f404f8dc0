"""Which nodes each fault of a scenario strikes."""

from collections.abc import Sequence
from dataclasses import dataclass

from grid_model.draws import Draws
from grid_model.errors import UserError
from grid_testbed.faults.settings import Fault
from grid_testbed.nodes import BROKER, NodePlan, nodes_called
from grid_testbed.scenario import Scenario


@dataclass(frozen=True, slots=True)
class Strike:
    """A fault, and the nodes that were drawn for it."""

    number: int
    """Its place among the scenario's faults, from 0."""
    fault: Fault
    nodes: frozenset[str]

    @property
    def ends(self) -> int | None:
        """The first interval after it, if its length is in intervals."""
        return self.fault.intervals and self.fault.at + self.fault.intervals


def plan_strikes(scenario: Scenario, plans: Sequence[NodePlan], intervals: int) -> list[Strike]:
    """Check the faults against a run of this many intervals, and draw their nodes."""
    strikes = []
    for number, fault in enumerate(scenario.faults):
        place = f"faults.{number}"
        if fault.at >= intervals:
            raise UserError(f"{place}.at: the last interval is {intervals - 1}; run more days")
        untimed = fault.kind != "restart" and fault.seconds is None
        if fault.halts_market and untimed and scenario.market.clock == "lockstep":
            raise UserError(
                f"{place}: in lockstep no interval passes without the {fault.target}; "
                "give the fault's length in seconds"
            )
        if fault.target == BROKER:  # its links are everyone's
            names = [plan.name for plan in plans] if fault.on_link else [BROKER]
        else:
            names = nodes_called(fault.target, plans, f"{place}.target")
            order = Draws.of(scenario.seed, names).uniform("fault", number).argsort()
            names = [names[i] for i in order[: max(round(fault.share * len(names)), 1)]]
        strikes.append(Strike(number, fault, frozenset(names)))
    return strikes
