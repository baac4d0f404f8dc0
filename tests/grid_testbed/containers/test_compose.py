"""The exported Compose file."""

import os
import secrets
import shutil
import subprocess
from pathlib import Path

import httpx
import pytest
import yaml

from grid_testbed.broker import free_port
from grid_testbed.containers.compose import write_compose
from grid_testbed.scenario import load_scenario
from grid_testbed.simulation import simulate
from tests.support.brokers import wait_until
from tests.support.engine import NEEDS_ENGINE, assert_confined, named
from tests.support.programs import command, mistake, write_small_scenario
from tests.support.world import small_scenario

READY = Path(__file__).parents[3] / "deploy/compose.yaml"


def needs_engine(test):
    for mark in NEEDS_ENGINE:
        test = mark(test)
    return test


def services(path):
    return yaml.safe_load(path.read_text())["services"]


def test_the_ready_file_is_the_export_of_the_demo(tmp_path):
    written = write_compose(load_scenario("demo", ["market.pace_seconds=2"]), tmp_path)
    assert READY.read_text() == written.read_text(), (
        "grid-testbed export demo --pace 2 --out deploy"
    )
    assert list(tmp_path.iterdir()) == [written]


def test_the_narrowest_target_sets_each_cap(tmp_path):
    caps = {
        "agents": {"memory_mb": 64, "cpus": 0.5},
        "home": {"memory_mb": 96},
        "home-9-0": {"cpus": 2, "image": "lab/agent:1"},
    }
    found = services(write_compose(small_scenario().changed(containers=caps), tmp_path))
    assert {name: (each.get("mem_limit"), each.get("cpus")) for name, each in found.items()} == {
        **dict.fromkeys(("setup", "broker", "operator"), (None, None)),
        "flat-3-0": ("64m", 0.5),
        "home-2-0": ("96m", 0.5),
        "home-9-0": ("96m", 2),
    }
    assert found["home-9-0"]["image"] == "lab/agent:1" != found["home-2-0"]["image"]


def test_an_export_can_be_moved_with_the_files_that_its_scenario_names(tmp_path):
    (load := tmp_path / "load.csv").write_text("mine")
    scenario = small_scenario(f"groups.flat.device={{name='simulated', load={{file='{load}'}}}}")
    write_compose(scenario, tmp_path / "here")
    load.unlink()
    moved = (tmp_path / "here").rename(tmp_path / "there")
    device = load_scenario(moved / "scenario/scenario.toml").groups[1].device
    assert Path(device.model_extra["load"]["file"]).read_text() == "mine"


def test_someone_elses_compose_file_is_not_overwritten(tmp_path):
    (tmp_path / "compose.yaml").write_text("mine")
    assert "not from an earlier export" in mistake(
        command("grid_testbed", "export", "demo", "--out", tmp_path)
    )
    assert (tmp_path / "compose.yaml").read_text() == "mine"


@pytest.fixture
def compose(client):
    """Runs Compose on a file, in a project of its own that is removed afterwards."""
    program = ["docker-compose"] if shutil.which("docker-compose") else ["docker", "compose"]
    used = set()

    def call(file, *arguments):
        used.add(file)
        line = [*program, "--project-name", call.project, "--file", file, *arguments]
        settings = os.environ | {"GRIDFLOCK_PORT": str(call.port), "COMPOSE_HTTP_TIMEOUT": "600"}
        done = subprocess.run(line, env=settings, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    call.project, call.port = f"gridflocktest{secrets.token_hex(4)}", free_port()
    yield call
    for file in list(used):
        call(file, "down", "--volumes")
    assert not named(client, call.project)


def ask(compose, token, path):
    """The dashboard's answer, or `None` while there is none."""
    try:
        address = f"http://127.0.0.1:{compose.port}/api/v1/{path}"
        answer = httpx.get(address, headers={"Authorization": f"Bearer {token}"}, trust_env=False)
    except httpx.TransportError:
        return None
    return answer.json() if answer.is_success else None


def bring_up(client, compose, file):
    """Start the services, and return the operator's container and the dashboard's token."""
    compose(file, "up", "--detach")
    for each in client.containers.list(all=True, filters={"name": compose.project}):
        volumes = [mount["Name"] for mount in each.attrs["Mounts"] if mount["Type"] == "volume"]
        assert all(name.startswith(compose.project) for name in volumes)  # so none can be missed
    operator = client.containers.get(compose(file, "ps", "--quiet", "operator").strip())
    read = ["cat", "/var/lib/gridflock/dashboard.token"]
    wait_until(lambda: operator.exec_run(read).exit_code == 0, 300)
    return operator, operator.exec_run(read).output.decode().strip()


@needs_engine
def test_the_ready_file_comes_up_and_clears_intervals_with_every_agent(client, compose):
    operator, token = bring_up(client, compose, READY)

    def trading():
        status = ask(compose, token, "status")
        return status and status["recorded"] >= 2 and status["online"] == status["enrolled"] > 10

    wait_until(trading, 600)
    assert_confined(operator)


@needs_engine
def test_an_export_resumes_with_its_keys_and_gives_the_simulated_prices(client, compose, tmp_path):
    changes = "web.enabled=true", "market.gate_seconds=120", "market.muster_seconds=300", "days=300"
    source = write_small_scenario(tmp_path, "containers.agents.memory_mb=64", *changes)
    assert (
        command("grid_testbed", "export", source, "--pace=0.5", "--out", tmp_path).returncode == 0
    )
    file = tmp_path / "compose.yaml"
    _, token = bring_up(client, compose, file)
    wait_until(lambda: (ask(compose, token, "status") or {}).get("recorded", 0) >= 3, 600)
    run = ask(compose, token, "status")["run"]
    compose(file, "down")
    operator, token = bring_up(client, compose, file)
    status = wait_until(lambda: ask(compose, token, "status"), 600)
    wait_until(
        lambda: (ask(compose, token, "status") or status)["recorded"] > status["recorded"] + 1, 600
    )
    assert status["run"] == run
    query = "SELECT lmp FROM prices WHERE interval < 3 ORDER BY interval, bus"
    script = (
        f"import sqlite3; print(*(p for p, in sqlite3.connect('ledger.sqlite').execute('{query}')))"
    )
    prices = operator.exec_run(
        ["python", "-c", script], workdir="/var/lib/gridflock"
    ).output.split()
    expected = simulate(small_scenario()).lmp[:3].ravel()
    assert list(map(float, prices)) == pytest.approx(expected, rel=0, abs=1e-6)
