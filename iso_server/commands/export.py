"""``iso-server export``."""

from pathlib import Path

import click

from grid_model.errors import UserError
from grid_model.money import to_decimal
from iso_server.exports import export_ledger
from iso_server.ledger.database import Database
from iso_server.locate import find_ledger


@click.command()
@click.argument("source", type=click.Path(path_type=Path))
@click.option("--out", type=Path, default="export", show_default=True, metavar="DIR")
@click.option("--agent", metavar="NAME", help="Write this agent's statement alone.")
def export(source: Path, out: Path, agent: str | None) -> None:
    """Write prices, dispatch, statements and the books as CSV.

    SOURCE is a ledger, the folder that holds it, or an operator's or aggregator's settings. The
    market may be running. The exit status is 1 if the books do not balance.
    """
    with Database(find_ledger(source)) as database:
        if agent and not database.value("SELECT 1 FROM agents WHERE name = ?", (agent,)):
            raise UserError(f"{database.path}: no agent {agent!r} was ever enrolled")
        books = export_ledger(database, out, agent)
    for label, pico in (
        ("Payments in", books.paid_in_pico),
        ("Payments out", books.paid_out_pico),
        ("Congestion rent", books.rent_pico),
        ("Imbalance", books.imbalance_pico),
    ):
        click.echo(f"{label:<16}{to_decimal(pico):>20,.2f}")
    if books.readings_missing:
        click.echo(f"{books.readings_missing} bills have no reading yet, and are for the award.")
    click.echo(f"The books {'balance' if books.balanced else 'DO NOT BALANCE'}. Files are in {out}")
    if not books.balanced:
        raise SystemExit(1)
