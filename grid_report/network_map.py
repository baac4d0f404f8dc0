"""A map of a network. A bus's value shows in its colour, its size and its label."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from grid_report.figures import label
from grid_report.page import format_number
from grid_report.theme import GREY, HALO, INK, base_layout, look

_MAX_LABELLED = 20
_LEAST_RANGE = 1.0  # so that a rounding error is not painted as a difference
_SCALE = [[0, "#ffe9a8"], [0.5, "#6db6c4"], [1, "#14336b"]]  # lightness alone tells the order


@dataclass(frozen=True, slots=True)
class Node:
    """A bus, with its value if it has one."""

    number: int
    name: str
    x: float
    y: float
    value: float | None


@dataclass(frozen=True, slots=True)
class Link:
    """A line between two nodes."""

    start: Node
    end: Node
    congested: bool
    note: str
    """Shown on hovering over its middle."""


def map_figure(nodes: Sequence[Node], links: Sequence[Link], unit: str) -> dict[str, Any]:
    """The map as plotly's figure JSON. A clicked node gives its number as ``customdata``."""
    free = [link for link in links if not link.congested]
    congested = [link for link in links if link.congested]
    red = look(1).colour
    cross = {"symbol": "x", "size": 14, "color": red, "line": {"color": "white", "width": 1.5}}
    crosses = [_middles(congested, cross) | {"name": "congested line", "showlegend": True}]
    buses = _nodes(nodes, unit)
    data = [
        _strokes(free, {"color": "#b8c1ca", "width": 1.5}),
        _strokes(congested, {"color": red, "width": 4}),
        _middles(free, {"opacity": 0}),
        # A cross must not hide a label, nor a crowd of buses a cross.
        *(crosses + buses if len(nodes) <= _MAX_LABELLED else buses + crosses),
    ]
    hidden = {"visible": False}
    axes = {"xaxis": hidden, "yaxis": hidden}
    return {"data": data, "layout": base_layout() | axes | {"showlegend": True}}


def _trace(mode: str, x: Sequence[float | None], y: Sequence[float | None]) -> dict[str, Any]:
    return {"type": "scatter", "mode": mode, "x": x, "y": y, "showlegend": False}


def _strokes(links: Sequence[Link], line: dict[str, Any]) -> dict[str, Any]:
    x = [each for link in links for each in (link.start.x, link.end.x, None)]
    y = [each for link in links for each in (link.start.y, link.end.y, None)]
    return _trace("lines", x, y) | {"line": line, "hoverinfo": "skip"}


def _middles(links: Sequence[Link], marker: dict[str, Any]) -> dict[str, Any]:
    x = [(link.start.x + link.end.x) / 2 for link in links]
    y = [(link.start.y + link.end.y) / 2 for link in links]
    notes = [label(link.note) for link in links]
    return _trace("markers", x, y) | {"marker": marker, "hovertext": notes, "hoverinfo": "text"}


def _nodes(nodes: Sequence[Node], unit: str) -> list[dict[str, Any]]:
    values = [node.value for node in nodes if node.value is not None]
    low, high = min(values, default=0.0), max(values, default=0.0)
    spare = max(_LEAST_RANGE - (high - low), 0.0) / 2
    low, high = low - spare, high + spare
    smallest = 17 if len(nodes) <= _MAX_LABELLED else 9 if len(nodes) <= 200 else 4
    shares = [0 if node.value is None else (node.value - low) / (high - low) for node in nodes]
    marker = {
        "color": [node.value for node in nodes] if values else GREY,
        "size": [round(smallest * (1 + 0.6 * share), 1) for share in shares],
        "opacity": 1,
        "line": {"color": INK, "width": 0.8},
        "colorscale": _SCALE,
        "cmin": low,
        "cmax": high,
        "showscale": bool(values),
        "colorbar": {
            "title": {"text": label(unit), "side": "right"},
            "thickness": 10,
            "outlinewidth": 0,
            "len": 0.85,
        },
    }
    x, y = [node.x for node in nodes], [node.y for node in nodes]
    names = [f"Bus {node.number} {node.name}".strip() for node in nodes]
    prices = [format_number(node.value) for node in nodes]
    discs = _trace("markers", x, y) | {
        "marker": marker,
        "cliponaxis": False,
        "customdata": [node.number for node in nodes],
        "hovertext": [label(": ".join(pair)) for pair in zip(names, prices, strict=True)],
        "hoverinfo": "text",
    }
    if len(nodes) > _MAX_LABELLED:
        return [discs]
    above = {
        "mode": "markers+text",
        "text": prices,
        "textposition": "top center",
        "textfont": {"color": INK, "size": 11, "weight": 700, "shadow": HALO},
    }
    inside = {
        "text": [str(node.number) for node in nodes],
        "textfont": {"color": ["white" if share > 0.65 else INK for share in shares], "size": 10},
        "hoverinfo": "skip",
    }
    return [discs | above, _trace("text", x, y) | inside]
