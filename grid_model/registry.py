"""Name-to-factory tables that other packages extend by entry point."""

import importlib
from collections.abc import Mapping
from functools import cache
from typing import Generic, TypeVar, cast

from grid_model.errors import UserError, import_extra
from grid_model.settings import suggest

Entry = TypeVar("Entry")


class Registry(Generic[Entry]):
    """Finds an entry by name and imports it only then, so that unused ones cost no memory.

    A built-in entry is written as an entry point is: ``module:attribute``, followed by
    ``[extra]`` if it needs one.
    """

    def __init__(self, kind: str, group: str, built_in: Mapping[str, str]) -> None:
        self._kind = kind
        self._group = group
        self._built_in = dict(built_in)
        self._registered: dict[str, Entry] = {}

    def register(self, name: str, entry: Entry) -> None:
        """Add an entry for this process only. Other processes need an entry point."""
        self._registered[name] = entry

    def names(self) -> list[str]:
        """Every name that can be looked up."""
        return sorted({*self._built_in, *self._registered, *_installed(self._group)})

    def __getitem__(self, name: str) -> Entry:
        if name in self._registered:
            return self._registered[name]
        target = self._built_in.get(name) or _installed(self._group).get(name)
        if target is None:
            raise UserError(f"unknown {self._kind} {name!r}; {suggest(name, self.names())}")
        place, _, extra = target.partition(" [")
        path, _, attribute = place.partition(":")
        module = import_extra(path, extra[:-1]) if extra else importlib.import_module(path)
        return cast(Entry, getattr(module, attribute))


@cache
def _installed(group: str) -> dict[str, str]:
    from importlib.metadata import entry_points  # 2 MB that most agents never need

    return {point.name: f"{point.module}:{point.attr}" for point in entry_points(group=group)}
