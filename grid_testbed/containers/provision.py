"""Writes a folder for each container, with its own settings, keys and data files and no other's.

The authority lives only while it signs, so no further certificate can ever be made for the run.
"""

import os
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from grid_model.errors import UserError
from grid_model.files import read_bytes, write_atomically
from grid_model.settings import Document, map_paths, parse, to_toml
from grid_protocol.settings import BrokerSettings
from grid_testbed.aggregators import member_ledger
from grid_testbed.containers.layout import CONFIG, PRIVATE_BROKER, STATE, USER_ID, plan_export
from grid_testbed.folder import LEDGER, SCENARIO
from grid_testbed.nodes import BROKER, RELAY, NodePlan, connected
from grid_testbed.scenario import Scenario
from iso_server.aggregator.settings import AggregatorSettings
from iso_server.broker_files import mosquitto_config
from iso_server.identity.authority import CA, CERTIFICATE, KEY, Authority
from iso_server.settings import OperatorSettings

_MAX_FILE_BYTES = 2_000_000_000
_AS_AGENT, _AS_OPERATOR = Path("agent-keys"), Path("operator-keys")


def write_keys(plans: Sequence[NodePlan], root: Path) -> None:
    """Certify every party, and write the broker's whole folder."""
    with TemporaryDirectory(prefix="gridflock-") as scratch:
        authority = Authority.create(Path(scratch))
        for plan in plans:
            for name, party in plan.documents.items():
                if isinstance(party, OperatorSettings | AggregatorSettings):
                    authority.certify_operator(
                        party.market.name, root / plan.name / _AS_OPERATOR / name
                    )
                if not isinstance(party, OperatorSettings):
                    authority.certify_agent(name, root / plan.name / _AS_AGENT / name)
        authority.certify_broker([BROKER, RELAY], root / BROKER)
        for rules in (authority.acl_file, authority.crl_file):
            write_atomically(root / BROKER / rules.name, rules.read_bytes())
    config = mosquitto_config(
        "mutual-tls",
        user="gridflock",
        address="0.0.0.0",
        port=PRIVATE_BROKER.port,
        ca_file=CONFIG / CA,
        certificate_file=CONFIG / CERTIFICATE,
        key_file=CONFIG / KEY,
        crl_file=CONFIG / authority.crl_file.name,
        acl_file=CONFIG / authority.acl_file.name,
    )
    write_atomically(root / BROKER / "mosquitto.conf", config.encode())


def write_settings(plan: NodePlan, root: Path) -> None:
    """Write a node's settings as its container needs them, with a copy of each file they name."""
    files = FileCopies(root / plan.name)
    for name, party in plan.documents.items():
        as_agent, as_operator = (
            _with_keys(plan.broker, keys / name) for keys in (_AS_AGENT, _AS_OPERATOR)
        )
        table, ledger = party.model_dump(mode="json", exclude={"ledger_file"}), None
        if isinstance(party, OperatorSettings):
            ledger = STATE / LEDGER
        elif isinstance(party, AggregatorSettings):
            ledger = member_ledger(STATE / LEDGER, name)
        table = files.bundle(table) | ({"ledger_file": ledger} if ledger else {})
        inside: Document = parse(type(party), table, name)
        inside = connected(inside, as_operator if ledger else as_agent, upstream=as_agent)
        write_atomically(root / plan.name / f"{name}.toml", to_toml(inside).encode())


def _with_keys(broker: BrokerSettings, keys: Path) -> BrokerSettings:
    files = {"ca_file": keys / CA, "certificate_file": keys / CERTIFICATE, "key_file": keys / KEY}
    return broker.model_copy(update=files)


class FileCopies:
    """Copies the files that settings name into one folder, so that it can go anywhere."""

    def __init__(self, folder: Path) -> None:
        self.names: dict[str, str] = {}
        """Each original, and its copy's path within the folder."""
        self._folder = folder

    def bundle(self, table: dict[str, Any]) -> dict[str, Any]:
        """The table, with paths that are relative to the folder."""
        return dict(map_paths(table, self._copy))

    def _copy(self, original: str) -> str:
        if original not in self.names:
            copy = self.names[original] = f"files/{len(self.names)}/{Path(original).name}"
            data = read_bytes(Path(original), _MAX_FILE_BYTES)
            write_atomically(self._folder / copy, data, private=True)  # it may be a password
        return self.names[original]


def provision(scenario: Scenario, root: Path) -> bool:
    """Write every folder of an exported run. ``False`` if that has been done before."""
    stamp, text = root / BROKER / SCENARIO, to_toml(scenario).encode()
    if stamp.exists():
        if stamp.read_bytes() != text:
            raise UserError(
                f"{root} holds the settings of another scenario; "
                "remove them and their ledger with `docker compose down --volumes`"
            )
        return False
    plans = plan_export(scenario)
    write_keys(plans, root)
    for plan in plans:
        write_settings(plan, root)
    hand_over(root)
    write_atomically(stamp, text)
    return True


def hand_over(folder: Path, user_id: int = USER_ID) -> None:
    """If this is root, give a folder to the user that the containers run as."""
    for path in [folder, *folder.rglob("*")] if os.geteuid() == 0 else ():
        os.chown(path, user_id, user_id, follow_symlinks=False)
