"""The agent's state file: a versioned, checksummed MessagePack map, replaced atomically."""

import logging
import zlib
from pathlib import Path
from typing import Any, Protocol

import msgpack

from grid_model.errors import UserError
from grid_model.files import read_bytes, write_atomically

log = logging.getLogger(__name__)

STATE_VERSION = 1


class StateStore(Protocol):
    """Where an agent's state outlives it."""

    def load(self) -> dict[str, Any] | None:
        """The last state saved, if any. Raise ``ValueError`` if it is damaged."""

    def save(self, state: dict[str, Any]) -> None:
        """Replace the state. When this returns, a crash will not lose it."""

    def set_aside(self, cause: str) -> None:
        """Keep a state that cannot be used out of the way, for a person to look at."""


class StateFile:
    """A ``StateStore`` on disk."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def load(self) -> dict[str, Any] | None:
        if not self._path.exists():
            return None
        try:
            envelope = msgpack.unpackb(read_bytes(self._path, 200_000_000))
            if envelope["version"] > STATE_VERSION:
                raise UserError(
                    f"{self._path}: state format {envelope['version']} is newer than this "
                    f"release reads ({STATE_VERSION}); upgrade GridFlock"
                )
            if zlib.crc32(envelope["state"]) != envelope["crc32"]:
                raise ValueError("its checksum is wrong")
            return dict(msgpack.unpackb(envelope["state"], strict_map_key=False))
        except (KeyError, TypeError, msgpack.UnpackException) as error:
            raise ValueError("it is not an agent's state") from error

    def save(self, state: dict[str, Any]) -> None:
        packed = msgpack.packb(state)
        envelope = {"version": STATE_VERSION, "crc32": zlib.crc32(packed), "state": packed}
        write_atomically(self._path, msgpack.packb(envelope), private=True)

    def set_aside(self, cause: str) -> None:
        number = 1
        while (aside := self._path.with_name(f"{self._path.name}.damaged-{number}")).exists():
            number += 1
        try:
            self._path.rename(aside)
        except OSError as error:
            raise UserError(f"{self._path}: damaged, and cannot be moved: {error}") from error
        log.error("%s is damaged (%s); moved to %s, starting afresh", self._path, cause, aside.name)
