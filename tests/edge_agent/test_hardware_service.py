"""``edge-agent run`` as a process, between a live market and the emulated inverter."""

import json
import logging
import signal
import socket
import subprocess
import time
from contextlib import ExitStack
from dataclasses import replace

import pytest

from grid_testbed.child import python
from tests.support import hardware_trial
from tests.support.brokers import wait_until
from tests.support.hardware import CONTEXT, forced_kw, inverter, switch
from tests.support.hardware_trial import AGENT, bids, count
from tests.support.mqtt_home import Bystander

pytestmark = pytest.mark.hardware

SPEED = 3600


class Trial:
    def __init__(self, stack, folder, broker):
        self.stack, self.folder, self.broker = stack, folder, broker
        self.inverter = stack.enter_context(inverter(time.monotonic, replace(CONTEXT, speed=SPEED)))
        self.operator = self.start(hardware_trial.operator(folder, broker, f"market.speed={SPEED}"))

    def start(self, child):
        child.start()
        self.stack.callback(child.kill)
        return child

    def agent(self, **tables):
        port = self.inverter.port
        return self.start(hardware_trial.agent(self.folder, self.broker, port, **tables))

    def forced(self):
        return forced_kw(self.inverter) is not None


@pytest.fixture
def trial(tmp_path, broker):
    with ExitStack() as stack:
        yield Trial(stack, tmp_path, broker)


def test_after_kill_9_the_inverter_reverts_by_itself(trial, caplog):
    caplog.set_level(logging.INFO)
    agent = trial.agent(safety={"revert_seconds": 5, "poll_seconds": 1})
    wait_until(trial.forced)
    caplog.clear()
    agent.kill()
    wait_until(lambda: not trial.forced())
    assert "the revert timer has run out" in caplog.messages


@pytest.mark.slow
def test_the_battery_is_released_on_exit_and_on_a_restart_without_the_market(trial):
    no_timer_to_speak_of = {"revert_seconds": 3600}
    agent = trial.agent(safety=no_timer_to_speak_of)
    wait_until(trial.forced)
    agent.send(signal.SIGTERM)
    assert (agent.wait(60), trial.forced()) == (0, False)
    agent.start()
    wait_until(trial.forced)
    agent.kill()
    trial.operator.kill()
    assert trial.forced()
    agent.start()
    wait_until(lambda: not trial.forced())


@pytest.mark.slow
def test_a_dead_device_does_not_stop_the_bids_and_the_operator_is_told(trial):
    switch(trial.inverter, "timeout")
    trial.agent()
    wait_until(lambda: bids(trial.folder) >= 2)
    wait_until(lambda: count(trial.folder, "presence WHERE faults LIKE '%no answer%'"))


@pytest.mark.slow
def test_a_dry_run_bids_and_meters_but_writes_nothing(trial, tmp_path, monkeypatch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{tmp_path.name}{trial.inverter.port}")
        systemd.settimeout(60)
        monkeypatch.setenv("NOTIFY_SOCKET", f"@{tmp_path.name}{trial.inverter.port}")
        monkeypatch.setenv("WATCHDOG_USEC", "1000000")
        monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path / "state"))
        agent = trial.agent(safety={"dry_run": True})
        assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", *2 * [b"WATCHDOG=1"]]
    wait_until(lambda: bids(trial.folder) >= 2 and count(trial.folder, "readings"))
    agent.send(signal.SIGTERM)
    assert agent.wait(60) == 0
    assert trial.inverter.call(lambda inverter: sum(inverter.writes)) == 0
    assert (tmp_path / "state" / "agent.state").exists()
    check = python("edge_agent", "check", tmp_path / "agent.toml")
    assert (
        "'main' is open" in subprocess.run(check, capture_output=True, check=True).stdout.decode()
    )


@pytest.mark.slow
def test_the_owner_pauses_the_agent_from_home_assistant(trial, broker):
    root = f"gridflock/home/{AGENT}"

    def mode_is(mode):
        states = owner.payloads(f"{root}/state")
        return states and json.loads(states[-1])["mode"] == mode

    with Bystander(broker, f"{root}/#") as owner:
        agent = trial.agent(home_assistant={"broker": {"url": broker.settings.url}})
        wait_until(lambda: trial.forced() and mode_is("trading"))
        owner.say(f"{root}/pause/set", b"ON")
        wait_until(lambda: mode_is("paused") and not trial.forced())
        before = bids(trial.folder)
        wait_until(lambda: bids(trial.folder) > before + 1)
        assert not trial.forced()
        owner.say(f"{root}/pause/set", b"OFF")
        wait_until(trial.forced)
        agent.send(signal.SIGTERM)
        wait_until(lambda: owner.payloads(f"{root}/availability")[-1] == b"offline")
