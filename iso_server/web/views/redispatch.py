"""The redispatch market's view: the feeder against its limit, and what relieving it costs."""

from grid_report import Axis, Headline, Level, Line, LineChart
from iso_server.web.views import general
from iso_server.web.views.timeline import Timeline
from iso_server.web.views.view import View

_SEARCH = """
SELECT round + 1, json_extract(record, '$.gap_wh') FROM rounds
WHERE json_extract(record, '$.stage') = 'day-ahead' AND interval = (
    SELECT max(interval) FROM rounds
    WHERE interval <= ? AND round = 0 AND json_extract(record, '$.stage') = 'day-ahead')
ORDER BY round
"""


def view(timeline: Timeline) -> View:
    """Schedules before and after redispatch, both prices, the cost, and the latest search."""
    planned, final, day_ahead, redispatch, reduction_kwh, cost = timeline.recorded(
        "day_ahead_share_of_limit",
        "final_share_of_limit",
        "day_ahead_price",
        "redispatch_price",
        "reduction_kwh",
        "operator_cost",
    )
    at, steps, spans = timeline.latest, timeline.steps, timeline.spans
    loading = None if final[at] is None else f"{final[at]:.0%}"
    overloads = sum(share > 1 for share in planned if share is not None)
    headlines = [
        Headline("Day-ahead price", day_ahead[at], "per MWh", timeline.when),
        Headline("Feeder", loading, "of its limit"),
        Headline("Congested intervals", overloads, note=f"of the {len(planned)} shown"),
        Headline("Redispatch cost", sum(filter(None, cost)), note="in the intervals shown"),
    ]
    charts = [
        LineChart(
            "Feeder load",
            y=Axis("Share of the limit", percent=True),
            lines=[steps("after redispatch", final), steps("scheduled day-ahead", planned)],
            levels=[Level(1, "limit")],
            spans=spans,
            half=True,
        ),
        LineChart(
            "Prices",
            y=general.PRICE_AXIS,
            lines=[steps("day-ahead", day_ahead), steps("redispatch", redispatch)],
            spans=spans,
            half=True,
        ),
        LineChart(
            "Reductions bought",
            y=Axis("kWh", from_zero=True),
            lines=[steps("reductions", reduction_kwh)],
            spans=spans,
            half=True,
        ),
        _search(timeline),
    ]
    return View(headlines, charts) + general.fleet_charge(timeline)


def _search(timeline: Timeline) -> LineChart:
    rows = list(timeline.database.rows(_SEARCH, (timeline.numbers.stop,)))
    gaps = Line("largest gap", [row[0] for row in rows], [row[1] for row in rows], markers=True)
    return LineChart(
        "The latest day-ahead search",
        x="Round",
        y=Axis("Wh for each home", log=True),
        lines=[gaps],
        levels=[Level(timeline.database.fact("mechanism")["tolerance_wh"], "tolerance")],
        note="The largest gap, over the day, between the quoted and the answered mean.",
        half=True,
    )
