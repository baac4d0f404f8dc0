"""``iso-server serve``."""

from pathlib import Path

import click

from grid_model.program import start_logging
from iso_server.service import serve_market


@click.command()
@click.argument("config", type=click.Path(path_type=Path))
@click.option("--verbose", is_flag=True, help="Log more.")
def serve(config: Path, verbose: bool) -> None:
    """Run the market of CONFIG, resuming from its ledger if there is one."""
    start_logging(verbose)
    serve_market(config)
