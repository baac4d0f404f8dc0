"""How charts look. Each colour comes with a dash, a symbol and a hatching of its own."""

from dataclasses import dataclass
from typing import Any

INK = "#1c2733"
FAINT_INK = "#566573"
GRID = "#e6eaee"
GREY = "#84909c"
HALO = "0 0 3px white, 0 0 3px white"  # keeps a label readable over a line

# The palette of Okabe and Ito (2008), without its yellow, which is faint on white.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
_DASHES = ("solid", "7px,3px", "2px,2px", "9px,3px,2px,3px", "14px,4px", "6px,2px,2px,2px,2px,2px")
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x", "triangle-down", "star")
_HATCHINGS = ("", "/", ".", "\\", "x", "-", "+", "|")


@dataclass(frozen=True)
class Look:
    """What tells one series from another."""

    colour: str
    dash: str
    symbol: str
    hatching: str


def look(style: int) -> Look:
    """The look with that number."""
    return Look(*(row[style % len(row)] for row in (_COLOURS, _DASHES, _SYMBOLS, _HATCHINGS)))


def translucent(colour: str, opacity: float) -> str:
    """A ``#rrggbb`` colour that lets the background through."""
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def base_layout() -> dict[str, Any]:
    """The plotly layout that every chart starts from."""
    return {
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": FAINT_INK},
        "margin": {"l": 8, "r": 12, "t": 12, "b": 8},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1.02,
            "yanchor": "bottom",
            "traceorder": "normal",
            "font": {"color": INK},
        },
        "hoverlabel": {"namelength": -1, "bgcolor": "white", "font": {"color": INK}},
        "modebar": {"bgcolor": "rgba(0,0,0,0)", "color": "#b8c1ca", "activecolor": FAINT_INK},
        "uirevision": "kept",  # a live chart keeps its zoom when its data changes
    }
