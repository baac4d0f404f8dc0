"""The three programs, run as a user runs them."""

import subprocess

from grid_model.errors import UserError
from grid_model.settings import to_toml
from grid_testbed.child import python
from iso_server.ledger.database import Database
from iso_server.ledger.facts import recorded_intervals
from tests.support.world import small_scenario


def command(program, *arguments, cwd=None):
    """Run `edge_agent`, `iso_server` or `grid_testbed` to its end."""
    return subprocess.run(
        python(program, *arguments), cwd=cwd, capture_output=True, text=True, timeout=240
    )


def mistake(result):
    """The one line with which a program refused."""
    assert result.returncode == 2 and result.stderr.count("\n") == 1, result.stderr
    return result.stderr


def write_small_scenario(folder, *overrides):
    path = folder / "small.toml"
    path.write_text(to_toml(small_scenario(*overrides)))
    return path


def recorded(ledger):
    """How many intervals a running market has recorded."""
    if not ledger.with_name(ledger.name + "-wal").exists():
        return 0
    try:
        with Database(ledger) as database:
            return recorded_intervals(database)
    except UserError:  # it is being created
        return 0
