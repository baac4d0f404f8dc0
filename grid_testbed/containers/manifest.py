"""Writing an exported YAML file."""

import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from grid_model.errors import UserError
from grid_model.files import write_atomically

_MARK = "# Written by `grid-testbed export`."


class _Merge:
    """YAML's ``<<`` key."""


MERGE = _Merge()


class Anchored(dict[Any, Any]):
    """A mapping that is written once, and then referred to by its name."""

    def __init__(self, anchor: str, *parts: Mapping[Any, Any], **entries: Any) -> None:
        super().__init__(*parts, **entries)
        self.anchor = anchor


class _Dumper(yaml.SafeDumper):
    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self._anchors: dict[yaml.Node, str] = {}

    def ignore_aliases(self, data: Any) -> bool:
        return not isinstance(data, Anchored)

    def generate_anchor(self, node: yaml.Node) -> str:
        return self._anchors[node]

    def represent_anchored(self, mapping: Anchored) -> yaml.Node:
        node: yaml.Node = self.represent_dict(mapping)
        self._anchors[node] = mapping.anchor
        return node


_Dumper.add_representer(Anchored, _Dumper.represent_anchored)
_Dumper.add_representer(
    _Merge, lambda dumper, _: dumper.represent_scalar("tag:yaml.org,2002:merge", "<<")
)


def yaml_text(documents: Iterable[Mapping[str, Any]]) -> str:
    """The documents, with their keys in the order given."""
    return yaml.dump_all(
        documents, Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=100
    )


def write_export(path: Path, steps: str, text: str, *, private: bool = False) -> None:
    """Write a file that opens with the steps for its use. Only an earlier export is replaced."""
    if path.exists() and not (path.is_file() and path.read_bytes().startswith(_MARK.encode())):
        raise UserError(f"{path} is not from an earlier export; choose another --out")
    header = f"{_MARK} To use it:\n{textwrap.indent(steps, '#   ')}\n"
    write_atomically(path, (header + text).encode(), private=private)
