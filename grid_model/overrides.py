"""``--set KEY=VALUE``: changes to a settings table from the command line."""

import copy
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from grid_model.errors import UserError
from grid_model.settings import resolve_paths, suggest


def apply_overrides(table: Mapping[str, Any], overrides: Iterable[str]) -> dict[str, Any]:
    """Copy a table with each ``dotted.key=value`` applied.

    A value is TOML, or else plain text. In a list of tables, a part of the key picks by name or
    by position from 0, and ``*`` picks all.
    """
    changed = copy.deepcopy(dict(table))
    for override in overrides:
        key, equals, text = override.partition("=")
        parts = key.strip().split(".")
        if not equals or not all(parts):
            raise UserError(f"--set {override!r}: expected KEY=VALUE, such as market.speed=60")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text
        try:
            _assign(changed, parts, value)
        except ValueError as error:
            raise UserError(f"--set {key}: {error}") from None
    return resolve_paths(changed, Path.cwd())


def _assign(box: Any, parts: list[str], value: Any) -> None:
    part, *rest = parts
    places: list[Any] = [part]
    if isinstance(box, list):
        places = _pick(box, part)
    elif not isinstance(box, dict):
        raise ValueError(f"{part!r} is inside a value that is not a table")
    elif rest:
        box.setdefault(part, {})
    for place in places:
        if rest:
            _assign(box[place], rest, value)
        else:
            box[place] = copy.deepcopy(value)


def _pick(items: list[Any], part: str) -> list[int]:
    names = [item.get("name") if isinstance(item, dict) else None for item in items]
    if part == "*":
        return list(range(len(items)))
    if part in names:
        return [names.index(part)]
    if part.isdecimal() and int(part) < len(items):
        return [int(part)]
    known = [name or str(position) for position, name in enumerate(names)]
    raise ValueError(f"there is no entry {part!r}; {suggest(part, known)}")
