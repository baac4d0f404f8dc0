"""``iso-server dashboard``."""

import contextlib
import signal
from pathlib import Path

import click

from grid_model.settings import parse
from iso_server.ledger.database import Database
from iso_server.ledger.facts import read_facts
from iso_server.locate import find_ledger
from iso_server.web.launch import Dashboard
from iso_server.web.settings import WebSettings, new_token


@click.command()
@click.argument("ledger", type=click.Path(path_type=Path))
@click.option("--host", default="127.0.0.1", show_default=True, help="Where to listen.")
@click.option("--port", type=int, help="[default: 8640, or else any free port]")
@click.option("--token-file", type=Path, help="Holds the token.  [default: a new one each time]")
def dashboard(ledger: Path, host: str, port: int | None, token_file: Path | None) -> None:
    """Show a finished or running market, from its LEDGER, folder or settings file."""
    path = find_ledger(ledger)
    with Database(path) as database:
        read_facts(database)
    settings = parse(WebSettings, {"host": host, "port": port, "token_file": token_file}, "options")
    with (
        Dashboard(path, settings, None if token_file else new_token()) as served,
        contextlib.suppress(KeyboardInterrupt),
    ):
        click.echo(f"Dashboard: {served.address if token_file else served.link}")
        click.echo("Press Ctrl-C to stop.")
        signal.pause()
