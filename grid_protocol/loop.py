"""Runs any number of nodes over MQTT on one thread.

One selector serves every connection. paho's own threads would cost one a client, and stop working
at descriptor 1024.
"""

import contextlib
import selectors
import signal
import socket
import time
from collections.abc import Callable
from typing import Self

from grid_protocol.link import Link
from grid_protocol.node import Node
from grid_protocol.settings import BrokerSettings

_GOODBYE_SECONDS = 3.0


class Loop:
    """Owns its nodes: only the thread that runs it may touch them. ``stop`` is safe from any."""

    def __init__(self) -> None:
        self._selector = selectors.DefaultSelector()
        self._links: list[Link] = []
        self._stopped = False
        self._alarm, self._bell = socket.socketpair()
        self._bell.setblocking(False)
        self._selector.register(self._alarm, selectors.EVENT_READ)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def add(self, node: Node, broker: BrokerSettings, client_id: str) -> Link:
        """Give a node a connection of its own."""
        self._links.append(Link(node, broker, client_id, self._selector))
        return self._links[-1]

    def run(self, each_step: Callable[[], object] | None = None, patience: float = 1.0) -> None:
        """Run until every node has finished or ``stop`` is called.

        ``each_step`` is called at least every ``patience`` seconds.
        """
        while not self._stopped and not all(link.node.finished for link in self._links):
            self.step(patience)
            if each_step is not None:
                each_step()

    def step(self, patience: float = 1.0) -> None:
        """Wait for something to do, at most ``patience`` seconds, and do it."""
        due = [(link.wake_at, link) for link in self._links]
        wait = min((wake_at for wake_at, _ in due), default=float("inf")) - time.monotonic()
        active = {key.data for key, _ in self._selector.select(max(0.0, min(wait, patience)))}
        if None in active:
            self._alarm.recv(4096)
        now = time.monotonic()
        for wake_at, link in due:
            if link in active or wake_at <= now:
                link.turn(time.monotonic(), link in active)

    def wake(self) -> None:
        """End the current wait, so that each node's ``wake_at`` is read again."""
        with contextlib.suppress(OSError):
            self._bell.send(b"!")

    def stop(self) -> None:
        """Make ``run`` return."""
        self._stopped = True
        self.wake()

    def stop_on_signals(self) -> None:
        """Stop in good order on Ctrl-C or SIGTERM. For the main thread only."""
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: self.stop())

    def close(self) -> None:
        """Publish each node's will, wait briefly for the broker to have it, and disconnect."""
        for link in self._links:
            if link.node.will is not None:
                link.send([link.node.will])
        deadline = time.monotonic() + _GOODBYE_SECONDS
        while time.monotonic() < deadline and (busy := [k for k in self._links if not k.drained]):
            for link in busy:
                link.drain(time.monotonic())
            time.sleep(0.002)
        for link in self._links:
            link.close()
        self._selector.close()
        self._alarm.close()
        self._bell.close()
