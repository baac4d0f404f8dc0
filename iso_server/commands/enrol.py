"""``iso-server enrol`` and ``iso-server revoke``."""

from pathlib import Path
from typing import Any

import click

from grid_model.settings import parse
from iso_server.identity.admission import Admissions
from iso_server.identity.applicants import Applicant, read_applicants
from iso_server.locate import locate_market

_RELOAD = "Reload the broker (send it SIGHUP)"

_authority_option = click.option(
    "--authority",
    type=Path,
    metavar="DIR",
    help="The certificate authority.  [default: the folder of broker.ca_file]",
)


@click.command()
@click.argument("config", type=Path)
@click.argument("name", required=False)
@click.option("--bus", type=int, help="Where it is connected.")
@click.option("--import-limit-kw", type=float, help="The most that it may draw.  [default: 25]")
@click.option("--export-limit-kw", type=float, help="The most that it may export.  [default: 25]")
@click.option("--scale", type=int, help="How many homes it stands for.  [default: 1]")
@click.option("--capacity-kwh", type=float, help="Its battery's size.")
@click.option("--power-kw", type=float, help="Its battery's power.")
@click.option("--members", type=int, help="Enrol an aggregator of up to this many devices.")
@click.option("--request", "request_file", metavar="FILE", help="Sign the device's own request.")
@click.option("--csv", "table", type=Path, metavar="FILE", help="Enrol one agent for each row.")
@click.option("--update", is_flag=True, help="Change an enrolled agent's bus, limits or scale.")
@click.option("--out", type=Path, metavar="DIR", help="[default: devices/, beside CONFIG]")
@click.option("--url", metavar="URL", help="The broker as devices reach it.  [default: CONFIG's]")
@_authority_option
def enrol(
    config: Path,
    name: str | None,
    table: Path | None,
    update: bool,
    out: Path | None,
    url: str | None,
    authority: Path | None,
    **fields: Any,
) -> None:
    """Enrol NAME, and write a folder with its certificate and settings to copy to the device.

    CONFIG is the operator's or an aggregator's settings. A running market needs no restart. The
    columns of a --csv file are name, bus and the options above: scale, import_limit_kw and so on.
    """
    given = {key: value for key, value in fields.items() if value is not None}
    if (name is None) == (table is None) or (table and (given or update)):
        raise click.UsageError("Give either NAME with its options, or --csv alone.")
    admissions = Admissions(locate_market(config), authority, url)
    if name is not None and update:
        admissions.update(name, given)
        click.echo(f"Updated {name}.")
        return
    applicants = (
        read_applicants(table) if table else [parse(Applicant, {"name": name, **given}, "enrol")]
    )
    out = out or config.with_name("devices")
    kept = admissions.enrol(applicants, out)
    click.echo(f"Enrolled {name or f'{len(applicants)} agents'}.")
    if kept:
        click.echo(f"{name or len(kept)} already had a certificate, and got no new files.")
    if len(kept) < len(applicants):
        click.echo(f"Copy {out / (name or '<name>')} to the device.")
    if admissions.authority and any(each.members for each in applicants):
        click.echo(f"{_RELOAD} to open the aggregator's own market.")


@click.command()
@click.argument("config", type=Path)
@click.argument("name")
@_authority_option
def revoke(config: Path, name: str, authority: Path | None) -> None:
    """Refuse NAME from now on, even on an open connection. Its history stays in the ledger."""
    admissions = Admissions(locate_market(config), authority)
    admissions.revoke(name)
    click.echo(f"Revoked {name}: the market takes nothing more from it.")
    if admissions.authority:
        click.echo(f"{_RELOAD} to keep it from connecting and from reading prices.")
