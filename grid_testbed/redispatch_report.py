"""The part of a run's report that belongs to the redispatch market."""

import numpy as np

from grid_model.arrays import Floats
from grid_report import Axis, Headline, Level, Line, LineChart, Section, spans_where
from grid_testbed.report import interval_times
from grid_testbed.results import Results


def sections(results: Results) -> list[Section]:
    """Congestion, and what the operator paid to relieve it."""
    times = interval_times(results)
    edges = [time for time in times for _ in range(2)][1:-1]

    def recorded(key: str) -> Floats:
        return np.array([record.get(key) for record in results.records], dtype=np.float64)

    def steps(label: str, key: str) -> Line:
        return Line(label, edges, np.repeat(recorded(key), 2))

    scheduled = recorded("day_ahead_share_of_limit")
    spans = spans_where(scheduled > 1, times[:-1], times[1:], "congested")
    overloaded = int((recorded("final_share_of_limit") > 1).sum())
    return [
        Section(
            "Redispatch",
            [
                Headline("Day-ahead peak", f"{100 * np.nanmax(scheduled):.1f}", "% of the limit"),
                Headline(
                    "Congested intervals",
                    int((scheduled > 1).sum()),
                    f"of {results.intervals}",
                    f"{overloaded} still overloaded after redispatch",
                ),
                Headline("Reduction bought", float(np.nansum(recorded("reduction_kwh"))), "kWh"),
                Headline("Operator's cost", float(np.nansum(recorded("operator_cost")))),
                LineChart(
                    "The feeder's load",
                    y=Axis("Share of the limit", percent=True),
                    lines=[
                        steps("day-ahead", "day_ahead_share_of_limit"),
                        steps("after redispatch", "final_share_of_limit"),
                    ],
                    spans=spans,
                    levels=[Level(1, "limit")],
                ),
                LineChart(
                    "The two markets' prices",
                    y="Price per MWh",
                    lines=[
                        steps("day-ahead", "day_ahead_price"),
                        steps("redispatch", "redispatch_price"),
                    ],
                    spans=spans,
                ),
            ],
        )
    ]
