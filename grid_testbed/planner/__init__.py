"""Two yardsticks for a run of the spot market, each taken over the window that it reports on.

Both compare the run with its *baseline*, ``simulate(scenario.without_storage())``: the same homes,
loads and shocks, with no battery.
"""

from grid_testbed.planner.gap import equilibrium_gap
from grid_testbed.planner.share import Savings, compare_with_planner

__all__ = ["Savings", "compare_with_planner", "equilibrium_gap"]
