"""`grid-testbed run` and `simulate`, as a user runs them."""

import csv
import json
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from grid_testbed.child import python
from iso_server.ledger.database import Database
from tests.support.brokers import BOTH_BROKERS, wait_until
from tests.support.programs import command, mistake, recorded, write_small_scenario

SHOCK = "mechanism.shocks=[{kind='demand', start_hour=18, hours=4, size=[0.1,0.2,0.3], per_day=9}]"
MIXED = "groups.flat.battery={capacity_kwh=20, power_kw=5}", "groups.flat.strategy.name=curve"


def prices(folder):
    return list(csv.DictReader((folder / "prices.csv").read_text().splitlines()))


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    result = command(
        "grid_testbed", "simulate", write_small_scenario(folder, SHOCK, *MIXED), "--out", folder
    )
    assert result.returncode == 0, result.stderr
    return folder


@contextmanager
def running(folder, *arguments):
    scenario = write_small_scenario(folder)
    with subprocess.Popen(
        python("grid_testbed", "run", scenario, "--out", folder / "out", *arguments),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            wait_until(lambda: recorded(folder / "out/ledger.sqlite") >= 3)
            yield process
        finally:
            process.kill()


def alive(processes):
    return [p for p in processes if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]


def test_a_run_leaves_its_prices_summary_and_report(simulated):
    rows = prices(simulated)
    assert list(rows[0]) == ["interval", "start", "bus", "lmp", "demand_mw"]
    assert len(rows) == 24 * 14 and rows[14]["start"] == "2025-01-06T02:00:00Z"
    by_bus = [[float(row["lmp"]) for row in rows[bus::14]] for bus in range(14)]
    changes = [abs(lmp[n + 1] - lmp[n]) for lmp in by_bus for n in range(23)]
    peak_mw = max(sum(float(r["demand_mw"]) for r in rows[n : n + 14]) for n in range(0, 336, 14))
    expected = {
        "imv": sum(changes) / len(changes),
        "peak_mw": peak_mw,
        "agents": 3,
        "bids_missing": 0,
    }
    assert {key: summary(simulated)[key] for key in expected} == pytest.approx(expected)
    assert "against no storage" in (simulated / "report.html").read_text()


@BOTH_BROKERS
def test_processes_on_a_broker_give_the_prices_of_the_simulation(simulated, tmp_path, kind):
    scenario = simulated / "resolved-scenario.toml"
    result = command("grid_testbed", "run", scenario, "--broker", kind, "--out", tmp_path)
    assert result.returncode == 0, result.stderr
    assert prices(tmp_path) == prices(simulated)
    assert summary(tmp_path) == summary(simulated)


@pytest.mark.parametrize("how", ["ctrl-c", "kill", "error"])
def test_nothing_is_left_running(tmp_path, how):
    with running(tmp_path, "--days", "3000") as process:
        children = psutil.Process(process.pid).children(recursive=True)
        assert len(children) >= 5
        if how == "error":
            next(child for child in children if "serve" in child.cmdline()).kill()
        else:
            process.send_signal(signal.SIGINT if how == "ctrl-c" else signal.SIGKILL)
        _, errors = process.communicate(timeout=90)
        wait_until(lambda: not alive(children))
    assert process.returncode == {"ctrl-c": 130, "kill": -9, "error": 2}[how]
    assert "Traceback" not in errors


def test_a_run_survives_a_restart_of_the_broker_that_it_was_given(tmp_path, broker):
    with running(tmp_path, "--broker", broker.settings.url, "--pace", "0.1") as process:
        broker.kill()
        assert recorded(tmp_path / "out/ledger.sqlite") < 24
        broker.start()
        assert process.wait(120) == 0
    found = summary(tmp_path / "out")
    assert (found["intervals"], found["bids_missing"], found["readings_missing"]) == (24, 0, 0)

    # The broker now retains the end of that run, which must not disturb the next.
    again = [
        "run",
        tmp_path / "small.toml",
        "--broker",
        broker.settings.url,
        "--out",
        tmp_path / "b",
    ]
    assert command("grid_testbed", *again).returncode == 0
    assert prices(tmp_path / "b") == prices(tmp_path / "out")


def test_the_example_agent_trades_with_only_paho_and_msgpack(tmp_path, broker):
    config = tmp_path / "operator.toml"
    config.write_text(
        f"days = 1\nbroker.url = '{broker.settings.url}'\nmechanism.name = 'spot'\n"
        "web.enabled = false\nagents = [{ name = 'kettle', bus = 4 }]"
    )
    example = Path(__file__).parents[2] / "examples/minimal_agent.py"
    arguments = [sys.executable, example, "127.0.0.1", str(broker.port), "kettle"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as agent:
        try:
            assert command("iso_server", "serve", config).returncode == 0
            printed, _ = agent.communicate(timeout=60)
        finally:
            agent.kill()
    with Database(tmp_path / "ledger.sqlite") as ledger:
        assert ledger.value("SELECT sum(bids) FROM rounds") == 24
        assert ledger.value("SELECT sum(energy_wh) FROM readings") == 24_000
        lmp = ledger.value("SELECT lmp FROM prices WHERE interval = 20 AND bus = 4")
    assert f"interval 20: {lmp} per MWh" in printed


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["simulate", "demoo"], "did you mean 'demo'"),
        (["simulate", "demo", "--set", "market.timezon=UTC"], "did you mean 'timezone'"),
        (["simulate", "demo", "--set", "groups.flat.buses=[99]"], "no bus 99"),
        (["run", "demo", "--days", "0"], "--days"),
        (["run", "demo", "--broker", "tcp://127.0.0.1"], "mqtt://host:port"),
    ],
)
def test_a_mistake_gives_one_line(tmp_path, arguments, cause):
    assert cause in mistake(command("grid_testbed", *arguments, cwd=tmp_path))


def test_files_that_are_not_from_a_run_are_never_overwritten(tmp_path):
    (tmp_path / "prices.csv").write_text("mine")
    result = command("grid_testbed", "simulate", "demo", "--out", tmp_path)
    assert "not from an earlier run" in mistake(result)
    assert (tmp_path / "prices.csv").read_text() == "mine"
