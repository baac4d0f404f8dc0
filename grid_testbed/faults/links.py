"""The testbed's end of the relay: routes nodes through it, and sets the state of their links."""

import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from urllib.parse import urlsplit

from grid_model.errors import UserError
from grid_model.files import write_atomically
from grid_protocol.settings import BrokerSettings
from grid_testbed.faults.relay import ORDERS, RECEIPT, Condition, Orders, Receipt
from grid_testbed.faults.schedule import Strike
from grid_testbed.faults.settings import MAX_LOSS, Fault
from grid_testbed.host import Host

WaitUntil = Callable[[Callable[[], bool]], bool]
"""Waits a limited time for a condition, and says whether it came true."""


def combined(faults: Sequence[Fault]) -> Condition:
    """The state of a link under several faults at once."""
    cut = any(fault.kind == "cut" and not fault.silent for fault in faults)
    return Condition(
        cut=cut,
        silent=not cut and any(fault.silent for fault in faults),
        delay_ms=sum(fault.delay_ms for fault in faults),
        jitter_ms=sum(fault.jitter_ms for fault in faults),
        loss=min(1 - math.prod(1 - fault.loss for fault in faults), MAX_LOSS),
    )


class Links:
    """The links that some fault will strike. Without any, there is no relay."""

    def __init__(self, strikes: Iterable[Strike], seed: int, host: Host, wait: WaitUntil) -> None:
        nodes = sorted({node for each in strikes if each.fault.on_link for node in each.nodes})
        self._host, self._wait = host, wait
        self._ports: dict[str, int] = {}
        self._orders = Orders(
            revision=0,
            seed=seed,
            listen_on=host.relay.listen_on,
            broker=(host.broker.host, host.broker.port),
            links=dict.fromkeys(nodes, Condition()),
        )
        if nodes:
            self._send()
            host.start_relay()
            self._await_receipt()

    def way_of(self, node: str) -> BrokerSettings:
        """How a node reaches the broker."""
        broker = self._host.broker
        if node not in self._ports:
            return broker
        url = f"{urlsplit(broker.url).scheme}://{self._host.relay.name}:{self._ports[node]}"
        return broker.model_copy(update={"url": url})

    def impose(self, strikes: Sequence[Strike]) -> None:
        """Make these the only faults on the links, and return once that is so."""
        links = {
            node: combined([each.fault for each in strikes if node in each.nodes])
            for node in self._orders.links
        }
        if links != self._orders.links:
            changes = {"links": links, "revision": self._orders.revision + 1}
            self._orders = self._orders.model_copy(update=changes)
            self._send()
            self._await_receipt()

    def _send(self) -> None:
        write_atomically(self._host.relay.folder / ORDERS, self._orders.model_dump_json().encode())

    def _await_receipt(self) -> None:
        if not self._wait(lambda: self._obeyed(self._host.relay.folder / RECEIPT)):
            raise UserError("the relay for faults on links does not answer; see logs/relay.log")

    def _obeyed(self, path: Path) -> bool:
        if not path.exists():
            return False
        receipt = Receipt.model_validate_json(path.read_bytes())
        self._ports = receipt.ports
        return receipt.revision == self._orders.revision
