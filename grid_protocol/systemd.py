"""Telling systemd that a service has started and is still alive. Elsewhere it does nothing."""

import math
import os
import socket
import time
from collections.abc import Callable
from contextlib import suppress


class Watchdog:
    """Speaks the ``sd_notify`` protocol. Call ``beat`` from the loop whose health matters."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        limit_us = os.environ.get("WATCHDOG_USEC", "")
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._period_seconds = int(limit_us) / 4e6 if limit_us.isdecimal() else 0.0
        self._due = -math.inf if ours and self._period_seconds else math.inf
        self._clock = clock

    def ready(self) -> None:
        """Say that start-up is over."""
        self._send(b"READY=1")

    def beat(self) -> None:
        """Say that the loop still turns. Calls that come sooner than needed send nothing."""
        if (now := self._clock()) >= self._due:
            self._due = now + self._period_seconds
            self._send(b"WATCHDOG=1")

    def _send(self, state: bytes) -> None:
        if self._address:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel, suppress(OSError):
                channel.sendto(state, socket.MSG_DONTWAIT, self._address)
