"""Writes a trial's folder: an editable scenario, and all that a secured market needs."""

from pathlib import Path

import tomli_w

from edge_agent.settings import Conduct
from grid_model.errors import UserError
from grid_model.files import read_text, write_atomically
from grid_model.settings import parse, to_toml
from grid_protocol.settings import BrokerSettings, is_loopback
from grid_testbed.scenario import BUILT_IN, Scenario, load_scenario, scenario_file
from iso_server.identity.admission import Admissions
from iso_server.identity.applicants import Applicant
from iso_server.identity.authority import CA, CERTIFICATE, KEY, Authority
from iso_server.locate import locate_market

OPERATOR = "operator.toml"
BROKER = "broker/mosquitto.conf"

STEPS = f"""\
Simulate the scenario, and edit it:
    grid-testbed simulate scenario.toml

Run the trial, each command in a terminal of its own:
    mosquitto -c {BROKER}
    iso-server serve {OPERATOR}
    edge-agent run devices/*/agent.toml

Add a device, and copy its folder to it:
    iso-server enrol {OPERATOR} garage --bus {{bus}} --capacity-kwh 13.5 --power-kw 5

Keep authority/ca.key secret. {BROKER} holds absolute paths: mend them if the folder moves.
"""


def write_trial(folder: Path, source: str, host: str, port: int) -> str:
    """Write the folder, enrol the scenario's single agents, and return the next steps."""
    scenario = load_scenario(source)
    url = f"mqtts://{f'[{host}]' if ':' in host else host}:{port}"
    host = parse(BrokerSettings, {"url": url}, "--host").host
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise UserError(f"{folder} exists and is not an empty folder; choose another")
    original = scenario_file(source)
    text = read_text(original) if original.parent == BUILT_IN else to_toml(scenario)
    steps = STEPS.format(bus=scenario.groups[0].buses[0])
    write_atomically(folder / "scenario.toml", text.encode())
    write_atomically(folder / "README.txt", steps.encode())

    authority = Authority.create(folder / "authority")
    authority.certify_operator(scenario.market.name, folder / "operator")
    authority.certify_broker([host, "localhost", "127.0.0.1"], folder / "broker")
    every_address = "::" if ":" in host else "0.0.0.0"
    address = host if is_loopback(host) else every_address
    config = authority.broker_config(folder / "broker", address, port)
    write_atomically(folder / BROKER, config.encode())
    write_atomically(folder / OPERATOR, _operator_settings(scenario, url).encode())
    _enrol_agents(scenario, folder)
    return steps


def _operator_settings(scenario: Scenario, url: str) -> str:
    """The scenario's market, on the wall clock and without an end."""
    market = scenario.market.model_dump(
        include={"name", "timezone", "interval_minutes", "gate_closure"}
    )
    broker = {
        "url": url,
        "ca_file": f"authority/{CA}",
        "certificate_file": f"operator/{CERTIFICATE}",
        "key_file": f"operator/{KEY}",
    }
    return tomli_w.dumps(
        {
            "version": scenario.version,
            "seed": scenario.seed,
            "market": market | {"clock": "realtime", "speed": 1},
            "broker": broker,
            "mechanism": scenario.mechanism.model_dump(mode="json"),
        }
    )


def _enrol_agents(scenario: Scenario, folder: Path) -> None:
    singles = {
        each.enrolment.name: each
        for each in scenario.participants()
        if not each.group.fleet and each.settings.market == scenario.market.name
    }
    applicants = [
        Applicant(
            **each.enrolment.model_dump(),
            power_kw=each.group.battery.power_kw if each.group.battery else None,
        )
        for each in singles.values()
    ]
    keys = {"seed", *Conduct.model_fields} - {"share_belief_error"}  # that is the owner's to allow
    Admissions(locate_market(folder / OPERATOR)).enrol(
        applicants,
        folder / "devices",
        lambda name: singles[name].settings.model_dump(
            mode="json", include=keys, exclude_defaults=True, exclude_none=True
        ),
    )
