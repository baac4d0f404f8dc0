"""Live runs that cannot succeed end with a reason, and leave nothing running."""

import socket

import psutil
import pytest

from grid_model.errors import UserError
from grid_protocol.settings import BrokerSettings
from grid_testbed import live
from grid_testbed.processes import run_processes
from tests.support.faults import fault
from tests.support.world import small_scenario

ONE_AGENT = "groups=[{name='flat', buses=[3]}]"


def left_running(folder):
    children = psutil.Process().children(recursive=True)
    commands = (" ".join(child.as_dict(["cmdline"])["cmdline"] or ()) for child in children)
    return [command for command in commands if str(folder) in command]


def test_a_run_ends_if_its_operator_can_never_connect(tmp_path, monkeypatch):
    monkeypatch.setattr(live, "FIRST_CONNECTION_SECONDS", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        url = f"mqtt://127.0.0.1:{mute.getsockname()[1]}"
        with pytest.raises(UserError, match=r"operator has been without its broker.*operator\.log"):
            run_processes(small_scenario(ONE_AGENT), tmp_path, BrokerSettings(url=url))
    assert not left_running(tmp_path)


@pytest.mark.slow
def test_a_run_ends_if_its_operator_hangs_in_the_tls_handshake(tmp_path, monkeypatch):
    monkeypatch.setattr(live, "FIRST_CONNECTION_SECONDS", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        broker = BrokerSettings(
            url=f"mqtts://127.0.0.1:{mute.getsockname()[1]}", keepalive_seconds=5
        )
        with pytest.raises(UserError, match="operator has been without its broker"):
            run_processes(small_scenario(ONE_AGENT), tmp_path, broker)


@pytest.mark.slow
def test_a_run_ends_if_its_broker_never_comes_back(tmp_path, broker, monkeypatch):
    monkeypatch.setattr(live, "OUTAGE_SECONDS", 1.0)
    endless = small_scenario(ONE_AGENT, "days=3000", "market.pace_seconds=0.2")
    with pytest.raises(UserError, match="without its broker for 1 s"):
        run_processes(
            endless, tmp_path / "run", broker.settings, lambda n, _: n > 5 and broker.kill()
        )
    assert not left_running(tmp_path / "run")


def test_an_interrupted_run_ends_the_nodes_that_a_fault_has_paused(tmp_path):
    def interrupt(*_):
        if any(each.status() == psutil.STATUS_STOPPED for each in psutil.Process().children()):
            raise KeyboardInterrupt

    faults = [fault("pause", "flat", 1), fault("cut", "flat", 1)]
    with pytest.raises(KeyboardInterrupt):
        run_processes(small_scenario(ONE_AGENT).changed(faults=faults), tmp_path, None, interrupt)
    assert not left_running(tmp_path)


@pytest.mark.parametrize(
    ("scheme", "kind", "cause"),
    [("mqtt", "kill", "not its own"), ("mqtts", "cut", "needs a relay")],
)
def test_faults_that_someone_elses_broker_rules_out_are_refused(
    tmp_path, broker, scheme, kind, cause
):
    scenario = small_scenario().changed(faults=[fault(kind, "broker", 1, seconds=1)])
    given = BrokerSettings(url=f"{scheme}://127.0.0.1:{broker.port}")
    with pytest.raises(UserError, match=cause):
        run_processes(scenario, tmp_path / "run", given)
    assert not (tmp_path / "run").exists()
