"""The public names for running a scenario. See docs/api.md."""

from grid_model.errors import UserError
from grid_testbed.results import Results
from grid_testbed.scenario import Scenario, load_scenario
from grid_testbed.simulation import simulate

__all__ = ["Results", "Scenario", "UserError", "load_scenario", "simulate"]
