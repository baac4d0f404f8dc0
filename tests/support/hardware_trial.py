"""An operator that runs until it is stopped, and one agent on a Modbus inverter, as processes."""

import sqlite3
from contextlib import closing

import tomli_w

from grid_model.settings import to_toml
from grid_testbed.child import Child, python
from grid_testbed.scenario import load_scenario

AGENT = "inverter-9-0"


def operator(folder, broker, *overrides):
    settings = load_scenario("hardware", ["market.muster_seconds=0", *overrides]).operator()
    settings = settings.model_copy(update={"broker": broker.settings, "days": None})
    (folder / "operator.toml").write_text(to_toml(settings))
    command = python("iso_server", "serve", folder / "operator.toml")
    return Child("operator", command, folder / "operator.log")


def agent(folder, broker, port, **tables):
    table = {
        "name": AGENT,
        "broker": {"url": broker.settings.url, "max_backoff_seconds": 1},
        "battery": {"capacity_kwh": 10, "power_kw": 5},
        "device": {"name": "sunspec", "host": "127.0.0.1", "port": port},
    }
    (folder / "agent.toml").write_text(tomli_w.dumps(table | tables))
    return Child(AGENT, python("edge_agent", "run", folder / "agent.toml"), folder / "agent.log")


def count(folder, rows):
    """How many rows of the ledger match; 0 before the ledger is ready."""
    try:
        with closing(sqlite3.connect(f"file:{folder}/ledger.sqlite?mode=ro", uri=True)) as ledger:
            return ledger.execute(f"SELECT count(*) FROM {rows}").fetchone()[0]
    except sqlite3.OperationalError:
        return 0


def bids(folder):
    return count(folder, f"positions WHERE agent = '{AGENT}' AND bid IS NOT NULL")
