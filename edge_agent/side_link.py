"""A connection to the home's own broker, on a thread where it cannot hold up a bid."""

import threading

from grid_protocol.loop import Loop
from grid_protocol.node import Node
from grid_protocol.settings import BrokerSettings


class SideLink:
    """Runs one node until ``close``. The node guards whatever it shares with other threads."""

    def __init__(self, node: Node, broker: BrokerSettings, client_id: str) -> None:
        self._loop = Loop()
        self._link = self._loop.add(node, broker, client_id)
        self._thread = threading.Thread(target=self._run, name=client_id, daemon=True)
        self._thread.start()

    @property
    def problem(self) -> str | None:
        """Why the last attempt or session failed."""
        return self._link.problem

    def wake(self) -> None:
        """Have the node's ``wake_at`` read again."""
        self._loop.wake()

    def close(self) -> None:
        """Send what is due and the will, and disconnect."""
        self._loop.stop()
        self._thread.join()

    def _run(self) -> None:
        with self._loop:
            self._loop.run(patience=60.0)
            if self._link.ready:
                self._loop.step(0.0)
