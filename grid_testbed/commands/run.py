"""``grid-testbed run`` and ``grid-testbed demo``."""

from pathlib import Path

import click

from grid_model.overrides import apply_overrides
from grid_model.settings import parse
from grid_protocol.settings import BrokerSettings
from grid_testbed.broker import BrokerKind
from grid_testbed.commands.console import (
    BUILT_IN_EPILOG,
    conclude,
    pace_option,
    progress,
    scenario_options,
    show_dashboard,
)
from grid_testbed.processes import run_processes
from grid_testbed.scenario import Scenario

_KINDS: dict[str | None, BrokerKind] = {"mosquitto": "mosquitto", "embedded": "embedded"}


def _run(scenario: Scenario, folder: Path, broker: BrokerSettings | BrokerKind | None) -> None:
    with progress("Intervals") as on_progress:
        results = run_processes(scenario, folder, broker, on_progress, show_dashboard)
    conclude(results, folder)


@click.command(epilog=BUILT_IN_EPILOG)
@click.argument("scenario")
@click.option(
    "--broker",
    metavar="URL",
    help="mqtt://host:port or mqtts://host:port; or `mosquitto` or `embedded`, to start that one."
    "  [default: Mosquitto if installed]",
)
@click.option(
    "--broker-set",
    multiple=True,
    metavar="KEY=VALUE",
    help="A key of the [broker] table, such as ca_file or allow_plaintext.",
)
@pace_option
@scenario_options
def run(scenario: Scenario, folder: Path, broker: str | None, broker_set: tuple[str, ...]) -> None:
    """Run SCENARIO as separate processes that talk over MQTT.

    SCENARIO is a TOML file or a built-in name.
    """
    if broker is None or broker in _KINDS:
        _run(scenario, folder, _KINDS.get(broker))
    else:
        table = apply_overrides({"url": broker, "max_backoff_seconds": 2}, broker_set)
        _run(scenario, folder, parse(BrokerSettings, table, "--broker"))


@click.command()
@pace_option
@scenario_options
def demo(scenario: Scenario, folder: Path) -> None:
    """Run the built-in scenario `demo`: home batteries on the IEEE 14-bus network."""
    _run(scenario, folder, None)
