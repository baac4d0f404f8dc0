"""``grid-testbed export``, and ``provision``, which an exported Compose file runs."""

from pathlib import Path

import click

from grid_model.errors import import_extra
from grid_testbed.commands.console import BUILT_IN_EPILOG, pace_option, scenario_options
from grid_testbed.containers import provision as folders
from grid_testbed.live import count_intervals
from grid_testbed.scenario import Scenario


@click.command(epilog=BUILT_IN_EPILOG)
@click.argument("scenario")
@click.option(
    "--to", type=click.Choice(["compose", "kubernetes"]), default="compose", show_default=True
)
@pace_option
@scenario_options
def export(scenario: Scenario, folder: Path, to: str) -> None:
    """Write SCENARIO as a Compose file or Kubernetes manifests."""
    import_extra("yaml", "containers")
    from grid_testbed.containers import compose, kubernetes

    count_intervals(scenario)  # finds mistakes now, and not in a container
    if to == "compose":
        path, steps = compose.write_compose(scenario, folder), compose.STEPS
    else:
        path, steps = kubernetes.write_kubernetes(scenario, folder), kubernetes.STEPS
    click.echo(f"Wrote {path}. In its folder:\n\n{steps}", nl=False)
    if scenario.faults:
        click.echo("\nThe scenario's faults are left out: only `run` and `containers` strike them.")


@click.command(hidden=True)
@click.argument("scenario")
@pace_option
@scenario_options
def provision(scenario: Scenario, folder: Path) -> None:
    """Write the settings and keys of each container of SCENARIO, unless they are there."""
    written = folders.provision(scenario, folder)
    click.echo("Wrote the settings and keys" if written else "Kept the settings and keys")
