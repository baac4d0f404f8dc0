"""``edge-agent check``."""

import logging
from pathlib import Path

import click

from edge_agent.checks.report import check_agent
from grid_model.errors import UserError


@click.command()
@click.argument("config", type=click.Path(path_type=Path))
@click.option(
    "--pulse",
    "pulse_kw",
    type=float,
    metavar="KW",
    help="Charge at this power for a moment (negative: discharge), to test the signs.",
)
@click.option(
    "--wait",
    "seconds",
    type=click.FloatRange(0, 3600, min_open=True),
    default=15.0,
    show_default=True,
    metavar="SECONDS",
    help="How long to wait for a broker or a reading.",
)
def check(config: Path, pulse_kw: float | None, seconds: float) -> None:
    """Test the settings, certificate, broker and device.

    Without --pulse, nothing is written to the device. Stop the agent first: a broker allows a
    certificate one connection, and so do some inverters.
    """
    logging.disable()  # the findings say it all
    failures = []
    for finding in check_agent(config, seconds, pulse_kw):
        click.echo(f"{finding.grade:<5}{finding.subject:<13}{finding.text}")
        if finding.grade == "FAIL":
            failures.append(finding)
    if failures:
        raise UserError(f"{config}: {failures[0].subject}: {failures[0].text}")
