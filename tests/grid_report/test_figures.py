import json
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from plotly.graph_objects import Figure

from grid_report import (
    Axis,
    BarChart,
    Bars,
    Level,
    Line,
    LineChart,
    Points,
    ScatterChart,
    Span,
    figure,
    spans_where,
)
from grid_report.network_map import Link, Node, map_figure


def traces(*lines):
    return figure(LineChart("", lines=lines))["data"]


def test_plotlys_own_validator_accepts_every_kind_of_figure():
    x, y = np.arange(3), np.array([1.0, np.nan, np.inf])
    marks = {"levels": [Level(2, "limit")], "spans": [Span(0, 1, "shock")]}
    charts = [
        LineChart("", y=Axis("y", log=True), lines=[Line("a", x, y, band=(y, y))], **marks),
        BarChart("", categories="abc", bars=[Bars("a", y, errors=y)], stacked=True),
        ScatterChart("", points=[Points("a", x, y, labels="abc", errors=y)], **marks),
    ]
    nodes = [Node(1, "", 0, 0, 20.0), Node(2, "", 1, 1, 30.0)]
    for drawn in (*map(figure, charts), map_figure(nodes, [Link(*nodes, True, "")], "MW")):
        assert len(Figure(json.loads(json.dumps(drawn, allow_nan=False))).data) > 0


def test_a_step_is_held_until_a_gap_begins():
    (line,) = traces(Line("", [0, 1, 2, 3], [5, None, 7, 7], step=True))
    assert (line["x"], line["y"]) == ([0, 1, None, 2, 3], [5, 5, None, 7, 7])


def test_a_band_does_not_bridge_a_gap():
    low, high = [1, 2, None, 1, 1], [3, 4, None, 5, 5]
    band, _ = traces(Line("", range(5), low, band=(low, high)))
    assert band["x"] == [0, 1, 1, 0, None, 3, 4, 4, 3]
    assert band["y"] == [1, 2, 4, 3, None, 1, 1, 5, 5]


def test_times_are_shown_on_their_own_wall_clock():
    noon = datetime(2025, 7, 1, 12, tzinfo=ZoneInfo("Pacific/Honolulu"))
    assert traces(Line("", [noon], [1]))[0]["x"] == ["2025-07-01 12:00:00"]


def test_series_differ_in_more_than_colour():
    lines = traces(*(Line(str(n), [0, 1], [0, n]) for n in range(6)))
    assert len({line["line"]["dash"] for line in lines}) == 6
    bars = figure(BarChart("", categories="a", bars=[Bars(str(n), [n]) for n in range(8)]))["data"]
    assert len({each["marker"]["pattern"]["shape"] for each in bars}) == 8


def test_a_range_is_in_the_datas_units_on_a_log_axis_too():
    chart = LineChart("", y=Axis("", log=True, range=(0.1, 1000)), lines=[])
    assert figure(chart)["layout"]["yaxis"]["range"] == pytest.approx([-1, 3])


def test_flags_become_one_span_for_each_run():
    spans = spans_where([True, True, False, True], [0, 1, 2, 3], [1, 2, 3, 4], "fault")
    assert spans == [Span(0, 2, "fault"), Span(3, 4, "fault")]


def test_columns_of_different_lengths_are_refused():
    with pytest.raises(ValueError, match="'price'"):
        Line("price", [0, 1], [0])
