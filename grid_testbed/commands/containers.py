"""``grid-testbed containers``, and the commands that look after its images and leftovers."""

from contextlib import closing
from pathlib import Path

import click

from grid_model.errors import UserError, import_extra
from grid_testbed.commands.console import (
    BUILT_IN_EPILOG,
    conclude,
    pace_option,
    progress,
    scenario_options,
    show_dashboard,
)
from grid_testbed.scenario import Scenario


def _announce_build(image: str) -> None:
    click.echo(f"Building {image}", err=True)


@click.command(epilog=BUILT_IN_EPILOG)
@click.argument("scenario")
@pace_option
@scenario_options
def containers(scenario: Scenario, folder: Path) -> None:
    """Run SCENARIO with a Docker container for each node.

    SCENARIO is a TOML file or a built-in name.
    """
    import_extra("docker", "containers")
    from grid_testbed.containers.host import run_containers

    with progress("Intervals") as on_progress:
        results = run_containers(scenario, folder, on_progress, show_dashboard, _announce_build)
    conclude(results, folder)


@click.command()
@click.option("--base", metavar="IMAGE", help="Debian with Python.  [default: python:3.11-slim]")
@click.option("--offline", is_flag=True, help="Use no registry: make the base with debootstrap.")
@click.option("--extra", "extras", multiple=True, metavar="NAME", help="Add to the operator's.")
def images(base: str | None, offline: bool, extras: tuple[str, ...]) -> None:
    """Build the images of the broker, the agent and the operator."""
    if base and offline:
        raise UserError("--offline makes its own base; leave out --base")
    import_extra("docker", "containers")
    from grid_testbed.containers import engine
    from grid_testbed.containers import images as build

    recipe = build.Recipe(build.OFFLINE_BASE if offline else base or build.PUBLIC_BASE, extras)
    with closing(engine.connect()) as client:
        if offline:
            build.make_offline_base(extras)
        for name, size in build.build_images(client, recipe, _announce_build).items():
            click.echo(f"{name}: {size / 1e6:.0f} MB")


@click.command()
@click.argument("runs", nargs=-1, metavar="[RUN]...")
def clean(runs: tuple[str, ...]) -> None:
    """Remove the containers, networks and volumes of killed runs.

    A run whose testbed may still be running is removed only if it is named.
    """
    import_extra("docker", "containers")
    from grid_testbed.containers import engine

    with closing(engine.connect()) as client:
        owners = engine.list_runs(client)
        if unknown := next((run for run in runs if run not in owners), None):
            raise UserError(f"the engine has nothing of a run {unknown!r}")
        for run, owner in owners.items():
            if run in runs or (not runs and engine.is_abandoned(owner)):
                engine.remove_run(client, run)
                click.echo(f"Removed {run}")
            elif not runs:
                click.echo(f"Kept {run}: its testbed, process {owner}, may still be running")
    if not owners:
        click.echo("Nothing to remove")
