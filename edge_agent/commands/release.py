"""``edge-agent release``."""

from pathlib import Path

import click

from edge_agent.service import release_battery


@click.command()
@click.argument("config", type=click.Path(path_type=Path))
def release(config: Path) -> None:
    """Hand the battery back to its own control, as after a crash.

    An agent that is running takes it over again.
    """
    released = release_battery(config)
    click.echo("released the battery" if released else "this agent commands no real battery")
