"""A run's folder: what it holds, and making it ready."""

import os
import shutil
from pathlib import Path

from grid_model.errors import UserError
from grid_model.files import write_atomically
from grid_model.settings import to_toml
from grid_testbed.aggregators import MEMBER_LEDGERS
from grid_testbed.scenario import Scenario
from iso_server.ledger.database import operator_lock

SCENARIO = "resolved-scenario.toml"
LEDGER = "ledger.sqlite"
PRICES = "prices.csv"
SUMMARY = "summary.json"
REPORT = "report.html"
LOGS = "logs"
NODES = "nodes"
"""The settings and state of each process."""
OUTSIDE = "outside"
"""The settings of the agents that someone else starts."""

_LEDGERS = (LEDGER, f"{LEDGER}-wal", f"{LEDGER}-shm", MEMBER_LEDGERS)
_OURS = (PRICES, SUMMARY, REPORT, LOGS, NODES, OUTSIDE, *_LEDGERS)


def log_file(folder: Path, node: str) -> Path:
    """Where a node's log is kept."""
    return folder / LOGS / f"{node}.log"


def new_folder(name: str) -> Path:
    """``runs/<name>``, with a number if that is taken."""
    folder, number = Path("runs", name), 1
    while folder.exists():
        number += 1
        folder = Path("runs", f"{name}-{number}")
    return folder


def prepare_folder(folder: Path, scenario: Scenario) -> None:
    """Replace an earlier run's files, and nothing else, and write the resolved scenario."""
    try:
        present = [folder / name for name in _OURS if os.path.lexists(folder / name)]
        if present and not (folder / SCENARIO).exists():
            raise UserError(f"{present[0]} is not from an earlier run; choose another --out")
        folder.mkdir(parents=True, exist_ok=True)
        with operator_lock(folder / LEDGER):
            for path in present:
                shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()
    except OSError as error:
        raise UserError(f"{folder}: cannot use it for the run: {error.strerror}") from error
    write_atomically(folder / SCENARIO, to_toml(scenario).encode())
