"""Faults that are logged once when they start and once when they end."""

import logging

log = logging.getLogger(__name__)

MAX_LENGTH = 300
"""What a status message can carry."""


class Faults:
    """The standing faults, at most one of each kind."""

    def __init__(self) -> None:
        self._by_kind: dict[str, str] = {}
        self.standing: tuple[str, ...] = ()
        """Replaced whole, so that another thread may read it."""

    def report(self, kind: str, text: str) -> None:
        """Start a fault. One of this kind that already stands keeps its first wording."""
        if kind not in self._by_kind:
            log.warning("%s", text)
            self._by_kind[kind] = text[:MAX_LENGTH]
            self.standing = tuple(self._by_kind.values())

    def clear(self, kind: str) -> None:
        """End a fault, if it stands."""
        if kind in self._by_kind:
            log.info("no longer so: %s", self._by_kind.pop(kind))
            self.standing = tuple(self._by_kind.values())
