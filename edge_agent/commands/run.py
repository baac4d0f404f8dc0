"""``edge-agent run``."""

from pathlib import Path

import click

from edge_agent.service import serve
from grid_model.program import start_logging


@click.command()
@click.argument("config", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--verbose", is_flag=True, help="Log more.")
def run(config: tuple[Path, ...], verbose: bool) -> None:
    """Bid and run the battery until the market ends.

    With several CONFIG files, their agents share this process.
    """
    start_logging(verbose)
    serve(config)
