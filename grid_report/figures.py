"""Charts as plotly's figure JSON.

The JSON is written directly, because plotly's Python classes are slow to import and validate.
Plotly reads a subset of HTML in every label, links included, so all text passes through `label`.
"""

import html
import math
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from typing import Any

from grid_report.charts import (
    Axis,
    BarChart,
    Bars,
    Chart,
    Level,
    Line,
    Points,
    Positions,
    ScatterChart,
    Span,
    Values,
)
from grid_report.theme import FAINT_INK, GREY, GRID, HALO, INK, Look, base_layout, look, translucent

Json = dict[str, Any]
Stretch = list[tuple[Any, ...]]

_SPAN_LOOKS = (("#e69f00", "solid"), ("#56b4e9", "dot"), ("#cc79a7", "dash"), (GREY, "dashdot"))


def label(text: str) -> str:
    """Text that plotly shows as it is."""
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def figure(chart: Chart) -> Json:
    """A chart's ``data`` and ``layout``, ready for ``json.dumps``."""
    x, y = (Axis(axis) if isinstance(axis, str) else axis for axis in (chart.x, chart.y))
    layout = base_layout() | {"xaxis": _axis(x), "yaxis": _axis(y)}
    shapes = []
    if isinstance(chart, BarChart):
        data = [_bars(bars, chart.categories, at) for at, bars in enumerate(chart.bars)]
        layout |= {"barmode": "relative" if chart.stacked else "group", "bargap": 0.3}
        layout["xaxis"] |= {"type": "category", "showgrid": False}
        series = len(data)
    else:
        points = chart.points if isinstance(chart, ScatterChart) else ()
        data = [_points(each, at) for at, each in enumerate(points)]
        for at, line in enumerate(chart.lines, len(points)):
            data += _line(line, at)
        shapes += _spans(chart.spans)
        layout["hovermode"] = "closest" if points else "x unified"
        series = len(points) + len(chart.lines) + len(chart.spans)
    top = max((y for trace in data for y in trace["y"] if y is not None), default=0.0)
    shapes += [_level(level, label_below=level.value >= top) for level in chart.levels]
    return {"data": data, "layout": layout | {"shapes": shapes, "showlegend": series > 1}}


def _plain(value: Any) -> float | str | None:
    if isinstance(value, datetime):
        return value.replace(tzinfo=None).isoformat(" ", "seconds")
    if value is None or not math.isfinite(value):
        return None
    return float(f"{value:.7g}")


def _column(values: Values | Positions) -> list[float | str | None]:
    return [_plain(value) for value in values]


def _look(style: int | None, position: int) -> Look:
    return look(position if style is None else style)


def _axis(axis: Axis) -> Json:
    drawn: Json = {
        "ticklabelstandoff": 4,
        "automargin": True,
        "gridcolor": GRID,
        "zerolinecolor": "#b8c1ca",
        "exponentformat": "SI",
        "minexponent": 5,
        "separatethousands": True,
    }
    if axis.title:
        drawn["title"] = {"text": label(axis.title), "standoff": 8}
    if axis.log:
        drawn |= {"type": "log", "nticks": 6, "minorloglabels": "complete"}
    if axis.range:
        drawn["range"] = [math.log10(end) if axis.log else end for end in axis.range]
    if axis.from_zero:
        drawn["rangemode"] = "tozero"
    if axis.percent:
        drawn |= {"tickformat": ".2~%", "hoverformat": ".2~%"}
    return drawn


def _errors(errors: Values | None) -> Json:
    if errors is None:
        return {}
    return {"error_y": {"array": _column(errors), "color": INK, "thickness": 1.2, "width": 4}}


def _line(line: Line, position: int) -> list[Json]:
    style = _look(line.style, position)
    colour = GREY if line.muted else style.colour
    shared = {"type": "scatter", "legendgroup": f"line {position}"}
    x = _column(line.x)
    stroke = {
        "color": colour,
        "width": 1.2 if line.muted or len(x) > 1000 else 2,
        "dash": line.dash or style.dash,
        "shape": "hv" if line.step else "linear",
    }
    main = _pen(_stretches(x, [_column(line.y)], line.step)) | {
        "name": label(line.name),
        "mode": "lines+markers" if line.markers or len(x) == 1 else "lines",
        "line": stroke,
        "marker": {"symbol": style.symbol, "size": 7},
    }
    if line.band is None:
        return [shared | main]
    stretches = _stretches(x, [_column(edge) for edge in line.band], line.step)
    band = _pen([_outline(stretch, line.step) for stretch in stretches]) | {
        "mode": "none",
        "fill": "toself",
        "fillcolor": translucent(colour, 0.16),
        "showlegend": False,
        "hoverinfo": "skip",
    }
    return [shared | band, shared | main]


def _stretches(x: list[Any], columns: list[list[Any]], step: bool) -> list[Stretch]:
    """The rows between the gaps. A step before a gap is held until the gap begins."""
    stretches: list[Stretch] = [[]]
    for row in zip(x, *columns, strict=True):
        if None not in row:
            stretches[-1].append(row)
        elif stretches[-1]:
            if step:
                stretches[-1].append((row[0], *stretches[-1][-1][1:]))
            stretches.append([])
    return [stretch for stretch in stretches if stretch]


def _outline(band: Stretch, step: bool) -> Stretch:
    """Along the lower edge, and back along the upper one."""
    if step:
        band = [corner for row, then in pairwise(band) for corner in (row, (then[0], *row[1:]))]
    return [(x, low) for x, low, _ in band] + [(x, high) for x, _, high in reversed(band)]


def _pen(stretches: list[Stretch]) -> Json:
    """Stretches as one trace, with the pen lifted between them."""
    points = [point for stretch in stretches for point in (*stretch, (None, None))][:-1]
    return {"x": [x for x, _ in points], "y": [y for _, y in points]}


def _bars(bars: Bars, categories: Sequence[str], position: int) -> Json:
    style = _look(bars.style, position)
    hatching = {"shape": style.hatching, "fgcolor": "white", "bgcolor": style.colour}
    return {
        "type": "bar",
        "name": label(bars.name),
        "x": [label(category) for category in categories],
        "y": _column(bars.values),
        "marker": {"color": style.colour, "pattern": hatching | {"solidity": 0.18, "size": 7}},
    } | _errors(bars.errors)


def _points(points: Points, position: int) -> Json:
    style = _look(points.style, position)
    size, opacity = (9, 1.0) if len(points.x) < 100 else (5, 0.55)
    trace: Json = {
        "type": "scatter",
        "name": label(points.name),
        "x": _column(points.x),
        "y": _column(points.y),
        "mode": "markers",
        "marker": {"color": style.colour, "symbol": style.symbol, "size": size, "opacity": opacity},
    }
    if points.labels is not None:
        texts = [label(text) for text in points.labels]
        trace |= {"mode": "markers+text", "text": texts, "textposition": "top center"}
        trace["cliponaxis"] = False
    return trace | _errors(points.errors)


def _level(level: Level, label_below: bool) -> Json:
    return {
        "type": "line",
        "xref": "paper",
        "x0": 0,
        "x1": 1,
        "y0": _plain(level.value),
        "y1": _plain(level.value),
        "line": {"color": FAINT_INK, "width": 1.2, "dash": "dash"},
        "label": {
            "text": label(level.label),
            "textposition": "end",
            "yanchor": "top" if label_below else "bottom",
            "font": {"color": INK, "size": 11, "shadow": HALO},
        },
    }


def _spans(spans: Sequence[Span]) -> list[Json]:
    labels = sorted({span.label for span in spans})
    unlisted = set(labels)
    shapes = []
    for span in spans:
        colour, dash = _SPAN_LOOKS[labels.index(span.label) % len(_SPAN_LOOKS)]
        shapes.append(
            {
                "type": "rect",
                "layer": "below",
                "x0": _plain(span.start),
                "x1": _plain(span.end),
                "yref": "paper",
                "y0": 0,
                "y1": 1,
                "fillcolor": translucent(colour, 0.2),
                "line": {"color": translucent(colour, 0.8), "width": 1, "dash": dash},
                "name": label(span.label),
                "legendgroup": f"span {labels.index(span.label)}",
                "showlegend": span.label in unlisted,
            }
        )
        unlisted.discard(span.label)
    return shapes
