"""A TCP relay that delays, stalls and cuts links, run as ``python -m`` with its folder.

Each node that a fault may strike reaches the broker through a port of its own here. The relay only
copies bytes, so TLS passes through. It cannot drop a packet, because TCP would then be corrupted,
not lossy. Loss is what an application sees of it: the segment, and everything behind it, waits for
the sender's retransmission timeout.

It reads ``Orders`` from its folder, and answers each with a ``Receipt`` once it holds.
"""

import asyncio
import contextlib
import itertools
import signal
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from grid_model.draws import Draws
from grid_model.files import write_atomically
from grid_model.settings import Document, Settings

ORDERS, RECEIPT = "orders.json", "receipt.json"

SEGMENT_BYTES = 1400
RETRANSMISSION_SECONDS = 0.2  # the least that Linux waits; it doubles with each further loss
_MAX_RETRANSMISSIONS = 6
_SEGMENTS_UNDER_WAY = 1000
_POLL_SECONDS = 0.02


class Condition(Settings):
    """The state of one link, in both directions."""

    cut: bool = False
    silent: bool = False
    delay_ms: float = 0.0
    jitter_ms: float = 0.0
    loss: float = 0.0

    def transit_seconds(self, chances: Iterator[float]) -> float:
        """How long one segment takes, given a stream of uniform draws."""
        seconds = (self.delay_ms + (self.jitter_ms and self.jitter_ms * next(chances))) / 1000
        for attempt in range(_MAX_RETRANSMISSIONS if self.loss else 0):
            if next(chances) >= self.loss:
                break
            seconds += RETRANSMISSION_SECONDS * 2**attempt
        return seconds


class Orders(Document):
    """What the relay is to do. Only ``revision`` and the conditions change during a run."""

    revision: int
    seed: int
    listen_on: str
    broker: tuple[str, int]
    links: dict[str, Condition]


class Receipt(Document):
    """The orders that hold, and the port of each link."""

    revision: int
    ports: dict[str, int]


class _Link:
    """One node's way to the broker."""

    def __init__(self, name: str, orders: Orders) -> None:
        draws = Draws.of(orders.seed, [name])
        self._chances = (float(draws.uniform("link", n)[0]) for n in itertools.count())
        self._broker = orders.broker
        self._condition = Condition()
        self._flowing = asyncio.Event()
        self._ends: set[asyncio.StreamWriter] = set()

    def become(self, condition: Condition) -> None:
        self._condition = condition
        if condition.silent:
            self._flowing.clear()
        else:
            self._flowing.set()
        for end in self._ends if condition.cut else ():
            end.transport.abort()

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        ends = [writer]
        self._ends.add(writer)
        try:
            await self._flowing.wait()
            if not self._condition.cut:
                replies, broker = await asyncio.open_connection(*self._broker)
                ends.append(broker)
                self._ends.add(broker)
                await asyncio.gather(self._carry(reader, broker), self._carry(replies, writer))
        except OSError:
            pass  # the broker is down, which the node learns as its connection closes
        finally:
            for end in ends:
                self._ends.discard(end)
                end.close()

    async def _carry(self, source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
        """Copy one direction, in order, and then pass its end on."""
        under_way = asyncio.Queue[tuple[float, bytes]](_SEGMENTS_UNDER_WAY)
        taking = asyncio.create_task(self._take(source, under_way))
        with contextlib.closing(sink), contextlib.suppress(OSError):
            while True:
                due, segment = await under_way.get()
                await asyncio.sleep(due - time.monotonic())
                await self._flowing.wait()
                if not segment:
                    break
                sink.write(segment)
                await sink.drain()
        taking.cancel()

    async def _take(
        self, source: asyncio.StreamReader, under_way: asyncio.Queue[tuple[float, bytes]]
    ) -> None:
        with contextlib.suppress(OSError):
            while segment := await source.read(SEGMENT_BYTES):
                due = time.monotonic() + self._condition.transit_seconds(self._chances)
                await under_way.put((due, segment))
        await under_way.put((0.0, b""))


async def _relay(folder: Path) -> None:
    links: dict[str, _Link] = {}
    ports: dict[str, int] = {}
    obeyed = b""
    while True:
        if (text := (folder / ORDERS).read_bytes()) != obeyed:
            orders, obeyed = Orders.model_validate_json(text), text
            for name, condition in orders.links.items():
                if name not in links:
                    links[name] = _Link(name, orders)
                    server = await asyncio.start_server(links[name].serve, orders.listen_on, 0)
                    ports[name] = server.sockets[0].getsockname()[1]
                links[name].become(condition)
            receipt = Receipt(revision=orders.revision, ports=ports)
            write_atomically(folder / RECEIPT, receipt.model_dump_json().encode())
        await asyncio.sleep(_POLL_SECONDS)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # a container's first process has none
    asyncio.run(_relay(Path(sys.argv[1])))
