"""`grid-testbed containers` and `clean`, on a real engine."""

import os
import re
import signal
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest

from grid_model.errors import UserError
from grid_testbed.child import python
from grid_testbed.containers import engine
from grid_testbed.containers.host import run_containers
from grid_testbed.containers.layout import image_name
from grid_testbed.scenario import load_scenario
from grid_testbed.simulation import simulate
from tests.support.brokers import wait_until
from tests.support.engine import NEEDS_ENGINE, assert_confined, named
from tests.support.faults import assert_whole, fault, missed, summary
from tests.support.pools import pool_scenario
from tests.support.programs import command, recorded, write_small_scenario
from tests.support.world import small_scenario

pytestmark = NEEDS_ENGINE

PATIENT = "market.gate_seconds=120", "market.muster_seconds=300", "market.linger_seconds=120"
ONE_AGENT = "groups=[{name='flat', buses=[3]}]"


def run_of(client, pid):
    """The name of the run that a process owns, if it has begun."""
    owners = engine.list_runs(client).items()
    return next((run for run, owner in owners if owner.startswith(f"{pid}@")), None)


@contextmanager
def started(client, *arguments):
    """The command and its run's name. Whatever the test finds, the run is removed."""
    program = python("grid_testbed", "containers", *arguments)
    with subprocess.Popen(
        program, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            run = wait_until(lambda: process.poll() is not None or run_of(client, process.pid), 600)
            assert process.poll() is None, process.stderr.read()
            yield process, run
        finally:
            process.kill()
            if left := run_of(client, process.pid):
                engine.remove_run(client, left)


def test_twelve_agents_capped_at_64_mb_give_the_prices_of_the_simulation(client, tmp_path):
    scenario, seen = load_scenario("faults", ["faults=[]", "days=2", *PATIENT]), {}

    def inspect(done, _):
        if done and not seen:
            seen["run"] = run_of(client, os.getpid())
            ours = client.containers.list(
                all=True, filters={"label": f"gridflock.run={seen['run']}"}
            )
            seen["caps"] = [
                (each.attrs["HostConfig"]["MemorySwap"], each.attrs["HostConfig"]["NanoCpus"])
                for each in ours
                if "home" in each.name
            ]
            seen["internal"] = client.networks.get(seen["run"]).attrs["Internal"]

    results = run_containers(scenario.changed("market.pace_seconds=0.1"), tmp_path, inspect)
    np.testing.assert_allclose(results.lmp, simulate(scenario).lmp, rtol=0, atol=1e-6)
    assert np.ptp(results.state_of_charge, axis=0).min() > 0.5
    assert seen["caps"] == [(64 * 2**20, 500_000_000)] * 12 and seen["internal"]
    assert (tmp_path / "logs/broker.log").read_text().count("u'home-") >= 12  # by certificate
    assert not named(client, seen["run"])


def test_a_run_comes_through_a_cut_and_the_death_of_broker_and_operator(client, tmp_path):
    during_the_cut = "faults.0.at=40", "faults.1.at=43"
    changes = [f"--set={each}" for each in (*PATIENT, *during_the_cut)]
    with started(client, "faults", "--out", tmp_path, *changes) as (process, run):
        printed, errors = process.communicate(timeout=900)
        assert process.returncode == 0, errors
        assert not named(client, run)
    assert "Dashboard: http://127.0.0.1:" in printed
    assert_whole(tmp_path / "ledger.sqlite", 72, 12)
    *kills, cut = summary(tmp_path)["faults"]
    assert missed(tmp_path / "ledger.sqlite") == {n: [*range(38, 46)] for n in cut["nodes"]}
    assert (cut["bids_missing"], [each["recovered"] for each in kills]) == (4 * 8, [40, 43])
    assert (tmp_path / "logs/operator.log").read_text().count("intervals so far") == 2
    assert (tmp_path / "logs/broker.log").read_text().count(" running") == 2
    assert all((tmp_path / name).is_file() for name in ("prices.csv", "report.html"))
    assert not (tmp_path / "ledger.sqlite").is_symlink()


def test_aggregators_fleets_data_files_and_the_other_faults_work_in_containers(client, tmp_path):
    load = tmp_path / "my load $1.csv"
    rows = (f"2025-01-{6 + h // 24:02}T{h % 24:02}:00Z,{1 + h % 5}\n" for h in range(72))
    load.write_text("time,load_kw\n" + "".join(rows))
    faults = [
        fault("restart", "small", 3),
        fault("pause", "broker", 6, seconds=0.5),
        fault("delay", "flat", 9, intervals=2, delay_ms=30),
        fault("loss", "large", 12, intervals=2, loss=0.1),
        fault("kill", "large", 15, seconds=0),
    ]
    own_load = f"groups.flat.device={{name='simulated', load={{file='{load}'}}}}"
    scenario = pool_scenario("policy").changed(
        *PATIENT, "groups.small.fleet=true", own_load, faults=faults
    )
    results, expected = run_containers(scenario, tmp_path / "run"), simulate(scenario)
    np.testing.assert_allclose(results.lmp, expected.lmp, rtol=0, atol=1e-6)
    np.testing.assert_array_equal(results.metered_wh, expected.metered_wh)
    assert_whole(tmp_path / "run/aggregators/pool-3.sqlite", 24, 2)


@contextmanager
def endless(client, folder):
    scenario = write_small_scenario(folder, ONE_AGENT, "days=3000", "market.pace_seconds=0.2")
    with started(client, scenario, "--out", folder / "out") as (process, run):
        wait_until(lambda: recorded((folder / "out/ledger.sqlite").resolve()), 300)
        yield process, run


def test_containers_are_confined_and_healthy_and_ctrl_c_removes_them(client, tmp_path):
    with endless(client, tmp_path) as (process, run):
        for name in ("broker", "operator", "flat-3-0"):
            assert_confined(container := client.containers.get(f"{run}-{name}"))
            assert container.attrs["Config"]["Healthcheck"]["Test"] == ["CMD", "healthy"]
            assert container.exec_run("healthy").exit_code == 0
            assert container.exec_run("healthy", environment={"BROKER_PORT": "1"}).exit_code
            keys = container.exec_run(
                "find /etc/gridflock /var/lib/gridflock -name *key*.* -type f"
            )
            assert len(keys.output.splitlines()) == 1
        volumes = [m["Name"] for m in container.attrs["Mounts"] if m["Type"] == "volume"]
        assert volumes == [f"{run}-flat-3-0"]
        for _ in range(2):  # the second comes during the clean-up
            process.send_signal(signal.SIGINT)
            wait_until(lambda: not client.api.containers(filters={"name": f"{run}-operator"}))
        _, errors = process.communicate(timeout=300)
        assert (process.returncode, errors) == (130, "\ngrid-testbed: interrupted\n")
        assert not named(client, run)
    assert "cleared 0" in (tmp_path / "out/logs/operator.log").read_text()


def test_clean_removes_what_a_killed_run_left_and_nothing_else(client, tmp_path):
    with endless(client, tmp_path) as (process, run):
        stranger = client.volumes.create(f"{run}-lookalike")
        try:
            before = named(client, run)
            assert f"Kept {run}" in command("grid_testbed", "clean").stdout
            process.kill()
            process.wait()
            assert named(client, run) == before
            assert f"Removed {run}" in command("grid_testbed", "clean").stdout
            assert named(client, run) == [stranger.name]
        finally:
            stranger.remove()


def test_a_cap_that_is_too_small_is_named_and_nothing_is_left(client, tmp_path):
    runs = set()
    scenario = small_scenario(
        ONE_AGENT, "containers.flat.memory_mb=12", "web.enabled=true", *PATIENT
    )
    with pytest.raises(
        UserError, match=r"flat-3-0 .* ran out of memory; raise its memory_mb of 12"
    ):
        run_containers(scenario, tmp_path, None, lambda _: runs.add(run_of(client, os.getpid())))
    assert not named(client, runs.pop())


def test_the_agent_image_is_lean_and_no_image_holds_a_key(client):
    def output(target, script):
        return client.containers.run(
            image_name(target),
            ["sh", "-c", script],
            remove=True,
            network_mode="none",
            user="0",
            tmpfs={"/var/lib/gridflock": ""},
        )

    installed = output("agent", "ls /opt/gridflock/lib/*/site-packages").decode().split()
    assert "numpy" in installed and not {"scipy", "osqp", "plotly", "pip"} & set(installed)
    for target in ("agent", "operator"):
        found = output(target, "find /etc /opt /root /var -name '*.pem' -o -name '*.key'")
        assert found and not re.search(rb"key\.pem|\.key", found)
