"""``iso-server aggregate``."""

from pathlib import Path

import click

from grid_model.program import start_logging
from iso_server.aggregator.service import serve_aggregators


@click.command()
@click.argument("config", type=click.Path(path_type=Path), nargs=-1, required=True)
@click.option("--verbose", is_flag=True, help="Log more.")
def aggregate(config: tuple[Path, ...], verbose: bool) -> None:
    """Bid for the members of one bus as one agent: an aggregator for each CONFIG."""
    start_logging(verbose)
    serve_aggregators(config)
