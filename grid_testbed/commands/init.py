"""``grid-testbed init``."""

from pathlib import Path

import click

from grid_testbed.trial import write_trial


@click.command()
@click.argument("folder", metavar="DIR", type=Path)
@click.option("--scenario", default="demo", show_default=True, help="What to start from.")
@click.option(
    "--host",
    default="127.0.0.1",
    show_default=True,
    help="The broker's name or address, as devices reach it. Beyond loopback, it listens on all.",
)
@click.option("--port", type=click.IntRange(1, 65535), default=8883, show_default=True)
def init(folder: Path, scenario: str, host: str, port: int) -> None:
    """Write an editable scenario, and the settings and certificates of a secured trial."""
    steps = write_trial(folder, scenario, host, port)
    click.echo(f"Wrote {folder}. In that folder:\n\n{steps}", nl=False)
