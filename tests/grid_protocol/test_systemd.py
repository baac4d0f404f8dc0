import os
import socket

import pytest

from grid_protocol.systemd import Watchdog


def heard(listener):
    listener.setblocking(False)
    messages = []
    while True:
        try:
            messages.append(listener.recv(100))
        except BlockingIOError:
            return messages


@pytest.fixture
def systemd(monkeypatch):
    name = f"gridflock-test-{os.getpid()}"
    monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
    monkeypatch.setenv("WATCHDOG_USEC", "80000000")
    monkeypatch.delenv("WATCHDOG_PID", raising=False)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(f"\0{name}")
        yield listener


def test_beats_come_well_within_the_limit_but_not_at_every_call(systemd):
    watchdog = Watchdog(iter(range(45)).__next__)
    watchdog.ready()
    for _ in range(45):
        watchdog.beat()
    assert heard(systemd) == [b"READY=1"] + 3 * [b"WATCHDOG=1"]


def test_a_child_does_not_beat_for_its_parent(systemd, monkeypatch):
    monkeypatch.setenv("WATCHDOG_PID", str(os.getppid()))
    Watchdog().beat()
    assert heard(systemd) == []
