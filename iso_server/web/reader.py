"""How requests reach the ledger, so that many browsers cost little more than one."""

import asyncio
import time
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from iso_server.ledger.database import Database

Answer = TypeVar("Answer")

_FRESH_SECONDS = 0.9  # just under the page's polling period
_REST_FACTOR = 5  # an answer is kept this many times as long as it took to work out
_MAX_KEPT = 64


class Reader:
    """Opens the ledger for each question, so it may appear or be replaced at any time.

    Long questions take turns on one thread. The status, the health check and actions go past them.
    """

    def __init__(self, ledger: Path) -> None:
        self.ledger = ledger
        self._queue = ThreadPoolExecutor(1, "ledger")
        self._kept: dict[Hashable, tuple[float, Any]] = {}

    def at_once(self, question: Callable[..., Answer], *args: Any) -> Answer:
        """Call ``question(database, *args)`` on this thread."""
        with Database(self.ledger) as database:
            return question(database, *args)

    async def in_turn(self, question: Callable[..., Answer], *args: Any) -> Answer:
        """The same, after the long questions that came before."""
        return await asyncio.wrap_future(self._queue.submit(self.at_once, question, *args))

    async def shared(self, question: Callable[..., Answer], *args: Hashable) -> Answer:
        """The same, unless someone has just asked it."""
        return await asyncio.wrap_future(self._queue.submit(self._recall, question, *args))

    def _recall(self, question: Callable[..., Answer], *args: Hashable) -> Answer:
        key, now = (question, args), time.monotonic()
        self._kept = {k: kept for k, kept in list(self._kept.items())[-_MAX_KEPT:] if kept[0] > now}
        if key not in self._kept:
            began = time.thread_time()
            fresh = self.at_once(question, *args)
            rest = max(_FRESH_SECONDS, _REST_FACTOR * (time.thread_time() - began))
            self._kept[key] = time.monotonic() + rest, fresh
        answer: Answer = self._kept[key][1]
        return answer
