"""``grid-testbed simulate``."""

from pathlib import Path

import click

from grid_testbed import simulation
from grid_testbed.commands.console import conclude, progress, scenario_options
from grid_testbed.scenario import Scenario, built_in_names


@click.command(epilog=f"Built-in scenarios: {', '.join(built_in_names())}.")
@click.argument("scenario")
@scenario_options
def simulate(scenario: Scenario, folder: Path) -> None:
    """Run SCENARIO in one process, with no broker.

    SCENARIO is a TOML file or a built-in name.
    """
    with progress("Intervals") as on_progress:
        results = simulation.simulate(scenario, folder, on_progress)
    conclude(results, folder)
