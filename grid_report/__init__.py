"""Charts and offline HTML pages, shared by the reports, the backtest and the dashboard.

Describe a page with plain records, then write it::

    from grid_report import Axis, Headline, Line, LineChart, Page, Section, Span, Table

    prices = LineChart(
        "Price at bus 3",
        x="Day",
        y=Axis("$/MWh", log=False),
        lines=[Line("aware", days, mean, band=(low, high)), Line("no storage", days, plain)],
        spans=[Span(4.2, 4.4, "demand shock")],
        note="The band holds the middle 90% of the seeds.",
    )
    Page(
        "Volatility",
        subtitle="Ten seeds of 100 days",
        sections=[
            Section("Result", [
                Headline("Volatility", 0.348, "$/MWh", "lower is calmer"),
                Headline("Peak", "1,204", "MW"),
                "Any string is a paragraph.",
                prices,
                Table(["Arm", "Peak (MW)"], [["aware", 1204.2], ["blind", None]]),
            ]),
        ],
    ).write(folder / "report.html")

A section holds, in any order:

``str``
    A paragraph. Like all text here it is escaped: there is no markup.
``Headline``
    One large figure. Neighbours share a row.
``Table``
    Numbers are formatted and set to the right; ``None`` is a dash. Pass text to choose the digits.
``LineChart``
    ``Line`` s over numbers or ``datetime`` s (shown on their own wall clock), each with an
    optional band, steps, dash or markers. ``None`` and NaN leave gaps.
``BarChart``
    ``Bars`` grouped or stacked by category, with optional error bars.
``ScatterChart``
    ``Points``, with optional labels and error bars, and ``Line`` s through them.

Every chart takes ``levels`` (a ``Level`` is a labelled horizontal rule), a ``note`` for its
caption, and ``half=True`` to share a row with its neighbour on a wide screen. Line and scatter
charts also take ``spans``, which shade a stretch of the x axis; ``spans_where`` makes them from
flags. An axis is its title, or an ``Axis`` for a log scale or a fixed range.

Each series gets a colour together with a dash, symbol or hatching, by its position in the chart.
Give it a ``style`` number to keep its look from chart to chart. ``figure(chart)`` is the chart as
plotly's JSON, for a live page.
"""

from grid_report.charts import (
    Axis,
    BarChart,
    Bars,
    Chart,
    Level,
    Line,
    LineChart,
    Points,
    ScatterChart,
    Span,
    spans_where,
)
from grid_report.figures import figure
from grid_report.page import Block, Headline, Page, Section, Table, format_number

__all__ = [
    "Axis",
    "BarChart",
    "Bars",
    "Block",
    "Chart",
    "Headline",
    "Level",
    "Line",
    "LineChart",
    "Page",
    "Points",
    "ScatterChart",
    "Section",
    "Span",
    "Table",
    "figure",
    "format_number",
    "spans_where",
]
