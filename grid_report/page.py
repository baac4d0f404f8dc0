"""A report as one HTML file that needs no network."""

import json
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from html import escape
from itertools import groupby
from numbers import Integral
from pathlib import Path

from grid_model.files import write_atomically
from grid_report.assets import asset
from grid_report.charts import Chart, Frame
from grid_report.figures import figure

Cell = str | float | None

# Nothing is fetched, whatever the page holds. Plotly saves a picture through a blob.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)


def format_number(value: float | None) -> str:
    """Three significant digits, or every digit before the point; a dash for no value."""
    if value is None or not math.isfinite(value):
        return "–"
    if isinstance(value, Integral) or abs(value) >= 99.95:
        text = f"{value:,.0f}"
    else:
        text = f"{value:#.3g}" if value else "0"
    return text.replace("-", "−")


@dataclass(frozen=True)
class Headline:
    """One figure, set large."""

    label: str
    value: Cell
    unit: str = ""
    note: str = ""

    @property
    def text(self) -> str:
        """The value as it is shown."""
        return _text(self.value)


@dataclass(frozen=True)
class Table:
    """Rows of text and numbers under a header."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    _: KW_ONLY
    title: str = ""
    note: str = ""

    def __post_init__(self) -> None:
        if any(len(row) != len(self.columns) for row in self.rows):
            raise ValueError(f"each row needs one cell for each of {list(self.columns)}")


Block = str | Headline | Table | Chart


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    """A whole report."""

    title: str
    sections: Sequence[Section]
    subtitle: str = ""

    def html(self) -> str:
        """The page, with its styles and scripts inside it."""
        numbered = list(enumerate(self.sections, 1))
        links = "".join(_tag("a", s.title, f' href="#section-{n}"') for n, s in numbered)
        body = "\n".join(
            f'<section id="section-{n}">{_tag("h2", s.title)}{_blocks(s.blocks)}</section>'
            for n, s in numbered
        )
        return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<link rel="icon" href="data:,">
{_tag("title", self.title)}
<style>{asset("page.css")}</style>
</head>
<body>
<header><p class="brand">GridFlock</p>{_tag("h1", self.title)}{_tag("p", self.subtitle)}
{f"<nav>{links}</nav>" if len(self.sections) > 3 else ""}</header>
<main>
{body}
</main>
<script>{asset("plotly.js")}</script>
<script>{asset("charts.js")}
drawEmbeddedCharts();</script>
</body>
</html>
"""

    def write(self, path: Path) -> None:
        """Write the page, replacing any earlier one."""
        write_atomically(path, self.html().encode(errors="replace"))


def _tag(name: str, text: str, attributes: str = "") -> str:
    return f"<{name}{attributes}>{escape(text)}</{name}>" if text else ""


def _text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else format_number(cell)


def _blocks(blocks: Sequence[Block]) -> str:
    parts = []
    for headlines, run in groupby(blocks, lambda block: isinstance(block, Headline)):
        drawn = "\n".join(map(_block, run))
        parts.append(f'<dl class="headlines">{drawn}</dl>' if headlines else drawn)
    return "\n".join(parts)


def _block(block: Block) -> str:
    if isinstance(block, str):
        return _tag("p", block)
    if isinstance(block, Headline):
        value = f"{_tag('b', block.text)} {escape(block.unit)}{_tag('small', block.note)}"
        return f"<div>{_tag('dt', block.label)}<dd>{value}</dd></div>"
    content = _table(block) if isinstance(block, Table) else _chart(block)
    width = ' class="half"' if isinstance(block, Frame) and block.half else ""
    return (
        f"<figure{width}>{_tag('h3', block.title)}{content}"
        f"{_tag('figcaption', block.note)}</figure>"
    )


def _chart(chart: Chart) -> str:
    # With no "<" in it, the JSON cannot end its script element.
    data = json.dumps(figure(chart), separators=(",", ":")).replace("<", "\\u003c")
    return (
        f'<div class="chart" role="img" aria-label="{escape(chart.title)}"></div>'
        f'<script type="application/json">{data}</script>'
    )


def _is_figure(cell: Cell) -> bool:
    """Whether a cell is a number, be it one that its author has already formatted."""
    return not isinstance(cell, str) or cell.lstrip("+-−–±<>≈$€£ ")[:1] in "0123456789"


def _table(table: Table) -> str:
    sides = [
        ' class="number"' if at and all(_is_figure(row[at]) for row in table.rows) else ""
        for at in range(len(table.columns))
    ]

    def row(tag: str, cells: Sequence[Cell]) -> str:
        pairs = zip(cells, sides, strict=True)
        drawn = (f"<{tag}{side}>{escape(_text(cell))}</{tag}>" for cell, side in pairs)
        return f"<tr>{''.join(drawn)}</tr>"

    body = "\n".join(row("td", cells) for cells in table.rows)
    return (
        f'<div class="scroll" tabindex="0"><table><thead>{row("th", table.columns)}</thead>'
        f"<tbody>{body}</tbody></table></div>"
    )
