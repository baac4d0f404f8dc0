"""A connection to the home's own broker, on a thread where it cannot hold up a bid."""

import threading

from grid_protocol.client import new_client, tls_context
from grid_protocol.loop import Loop
from grid_protocol.node import Node
from grid_protocol.settings import BrokerSettings


def check_credentials(broker: BrokerSettings) -> None:
    """Raise ``UserError`` now for a file that a link's thread would fail to load."""
    new_client(broker, "", tls_context(broker))


class SideLink:
    """Runs one node until ``close``. The node guards whatever it shares with other threads."""

    def __init__(self, node: Node, broker: BrokerSettings, client_id: str) -> None:
        check_credentials(broker)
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
