import os
import signal
import socket
import ssl
import stat
import subprocess
from urllib.parse import urlsplit

import httpx
import psutil
import pytest

from grid_model.errors import UserError
from grid_testbed.child import python
from iso_server.identity.certificates import Signer, key_pem, new_key
from iso_server.web import launch
from iso_server.web.launch import Dashboard
from iso_server.web.settings import WebSettings
from tests.support.brokers import wait_until
from tests.support.programs import command, mistake

ANY_PORT = WebSettings(port=0)


def iso_server(*arguments, cwd=None):
    return command("iso_server", *arguments, cwd=cwd)


def status_at(address, **options):
    return httpx.get(f"{address}api/v1/status", timeout=90, trust_env=False, **options).json()


def test_the_token_is_private_and_outlives_a_restart(tmp_path):
    with Dashboard(tmp_path / "ledger.sqlite", ANY_PORT) as first:
        assert first.link.startswith("http://127.0.0.1:")
        assert first.token not in " ".join(psutil.Process(first.pid).cmdline())
    with Dashboard(tmp_path / "ledger.sqlite", ANY_PORT) as second:
        assert second.token == first.token
    assert not psutil.pid_exists(second.pid)
    assert stat.S_IMODE((tmp_path / "dashboard.token").stat().st_mode) == 0o600


def test_mistakes_in_the_settings_are_found_at_the_start(tmp_path, monkeypatch):
    ledger, weak = tmp_path / "ledger.sqlite", tmp_path / "weak"
    weak.write_text("\n")
    monkeypatch.setattr(launch, "_PORT_PATIENCE_SECONDS", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as other:
        taken = other.getsockname()[1]
        for settings, cause in (
            (WebSettings(port=taken), "port is in use"),
            (WebSettings(port=0, token_file=weak), "16 to 512"),
            (WebSettings(port=0, certificate_file=weak, key_file=weak), "PEM certificate"),
        ):
            with pytest.raises(UserError, match=cause):
                Dashboard(ledger, settings)
        monkeypatch.setattr(launch, "USUAL_PORT", taken)
        with Dashboard(ledger, WebSettings()) as elsewhere:
            assert urlsplit(elsewhere.address).port != taken


@pytest.mark.slow
def test_a_server_that_dies_is_started_again(running, monkeypatch):
    monkeypatch.setattr(launch, "RESTART_SECONDS", 0)
    with Dashboard(running.ledger, ANY_PORT) as dashboard:
        os.kill(first := dashboard.pid, signal.SIGKILL)
        assert status_at(dashboard.address)["market"] == "main"
        assert dashboard.pid != first


def test_actions_from_the_command_line(running, tmp_path, monkeypatch):
    with Dashboard(running.ledger, ANY_PORT) as dashboard:
        url = ("--url", dashboard.address)
        wrong = iso_server("pause", "--url", f"{dashboard.address}#token={'x' * 20}")
        assert "the token is missing or wrong" in mistake(wrong)
        assert "no token" in mistake(iso_server("pause", *url))
        iso_server("shock", "demand", "--intervals", "2", *url, cwd=tmp_path)
        iso_server("pause", *url, "--token-file", dashboard.token_file)
        monkeypatch.setenv("GRIDFLOCK_TOKEN", dashboard.token)
        iso_server("resume", *url)
    assert list(running.database.rows("SELECT source, kind, shock, intervals FROM actions")) == [
        ("127.0.0.1", "shock", "demand", 2),
        ("127.0.0.1", "pause", None, None),
        ("127.0.0.1", "resume", None, None),
    ]


@pytest.mark.slow
def test_a_finished_run_opens_and_its_server_ends_with_the_command(running, tmp_path):
    running.finish().close()
    viewing = python("iso_server", "dashboard", tmp_path, "--port", "0")
    with subprocess.Popen(viewing, stdout=subprocess.PIPE, text=True) as viewer:
        try:
            address = viewer.stdout.readline().split()[1].partition("#")[0]
            status = status_at(address)
            (server,) = psutil.Process(viewer.pid).children()
        finally:
            viewer.kill()
    assert (status["phase"], status["recorded"]) == ("ended", 24)
    wait_until(lambda: not server.is_running() or server.status() == psutil.STATUS_ZOMBIE)


@pytest.mark.slow
def test_clients_that_stall_hold_up_neither_the_market_nor_other_clients(running):
    with Dashboard(running.ledger, ANY_PORT) as dashboard:
        status_at(dashboard.address)
        where = ("127.0.0.1", urlsplit(dashboard.address).port)
        stalled = [socket.create_connection(where) for _ in range(40)]
        for mute, deaf in zip(stalled[::2], stalled[1::2], strict=True):
            mute.sendall(b"GET /view HTTP/1.1\r\nHost: loc")
            deaf.sendall(b"GET /static/plotly.js HTTP/1.1\r\nHost: localhost\r\n\r\n")
        running.run_to(12)
        assert status_at(dashboard.address)["recorded"] >= 12
        os.kill(dashboard.pid, signal.SIGSTOP)
        assert running.finish().market.recorded == 24
        for connection in stalled:
            connection.close()


@pytest.mark.slow
def test_the_server_speaks_https(running, tmp_path):
    authority, secret = Signer.new(), new_key()
    ca, certificate, key = (tmp_path / f"{name}.pem" for name in ("ca", "certificate", "key"))
    ca.write_bytes(authority.certificate_pem)
    certificate.write_bytes(authority.certify("web", secret.public_key(), ["127.0.0.1"]))
    key.write_bytes(key_pem(secret))
    settings = WebSettings(port=0, certificate_file=certificate, key_file=key)
    with Dashboard(running.ledger, settings) as dashboard:
        trust = ssl.create_default_context(cafile=ca)
        assert status_at(dashboard.address, verify=trust)["market"] == "main"
        assert "cannot reach" in mistake(iso_server("pause", "--url", dashboard.link))
        assert iso_server("pause", "--url", dashboard.link, "--ca-file", ca).returncode == 0
