"""``iso-server shock``, ``pause`` and ``resume``."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

import click

from grid_model.errors import UserError
from grid_model.signal import ShockKind
from iso_server.ledger.actions import Action
from iso_server.web.client import request_action
from iso_server.web.settings import TOKEN_FILE_NAME, USUAL_PORT, check_token, read_token

_TOKEN_VARIABLE = "GRIDFLOCK_TOKEN"


def _dashboard_options(command: Callable[..., None]) -> Callable[..., None]:
    url = click.option(
        "--url",
        default=f"http://127.0.0.1:{USUAL_PORT}/",
        show_default=True,
        metavar="URL",
        help="The dashboard's address, or its link with the token.",
    )
    token_help = f"Holds the token.  [default: ${_TOKEN_VARIABLE}, else ./{TOKEN_FILE_NAME}]"
    token_file = click.option("--token-file", type=Path, help=token_help)
    ca_file = click.option("--ca-file", type=Path, help="The authority to trust, for https.")
    return url(token_file(ca_file(command)))


def _find_token(in_link: str, token_file: Path | None) -> str:
    if token_file is not None:
        return read_token(token_file)
    for source, token in (("--url", in_link), (_TOKEN_VARIABLE, os.environ.get(_TOKEN_VARIABLE))):
        if token:
            return check_token(token.strip(), source)
    if not Path(TOKEN_FILE_NAME).exists():
        raise UserError(f"no token; give --token-file the {TOKEN_FILE_NAME} beside the ledger")
    return read_token(Path(TOKEN_FILE_NAME))


def _send(action: Action, url: str, token_file: Path | None, ca_file: Path | None) -> None:
    address, _, in_link = url.partition("#token=")
    number = request_action(address, _find_token(in_link, token_file), action, ca_file)
    click.echo(f"Recorded as action {number}; it holds from the next interval's gate.")


@click.command()
@click.argument("kind", type=click.Choice(get_args(ShockKind)))
@click.option(
    "--intervals",
    type=click.IntRange(min=1),
    default=3,
    show_default=True,
    help="How long it lasts.",
)
@_dashboard_options
def shock(kind: ShockKind, intervals: int, **dashboard: Any) -> None:
    """Warn all agents of a shock to demand or supply."""
    _send(Action("shock", kind, intervals), **dashboard)


@click.command()
@_dashboard_options
def pause(**dashboard: Any) -> None:
    """Open no more gates until the market is resumed."""
    _send(Action("pause"), **dashboard)


@click.command()
@_dashboard_options
def resume(**dashboard: Any) -> None:
    """Open gates again after a pause."""
    _send(Action("resume"), **dashboard)
