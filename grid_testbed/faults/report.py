"""The faults' section of a run's report."""

from collections.abc import Sequence

from grid_report import Axis, Block, Line, LineChart, Section, Span, Table
from grid_report.page import Cell
from grid_testbed.faults.impact import Impact, price_errors
from grid_testbed.report import interval_times
from grid_testbed.results import Results

COLUMNS = (
    "Fault",
    "Intervals",
    "Seconds",
    "Bids missing",
    "Unpriced",
    "Mean price error",
    "Largest",
    "Recovery, s",
    "Recovery, intervals",
)


def label(impact: Impact) -> str:
    """Such as ``cut agents (4 nodes)``."""
    fault, count = impact.fault, len(impact.incident.nodes)
    return f"{fault.kind} {fault.target}" + (f" ({count} nodes)" if count > 1 else "")


def row(impact: Impact) -> list[Cell]:
    """A fault's figures, under ``COLUMNS``."""
    first, incident = impact.fault.at, impact.incident
    last = incident.ended - 1
    return [
        label(impact),
        f"{first} to {last}"
        if last > first
        else str(first)
        if last == first
        else f"before {first}",
        incident.seconds,
        impact.bids_missing,
        impact.intervals_unpriced,
        impact.price_error_mean,
        impact.price_error_max,
        incident.recovery_seconds,
        None if incident.recovered is None else incident.recovered - incident.ended,
    ]


def faults_section(
    impacts: Sequence[Impact], results: Results, reference: Results | None
) -> Section:
    """Each fault's figures, and the time line with the faults marked."""
    *starts, _ = times = interval_times(results)
    spans = []
    for each in impacts:
        first, after = times[each.fault.at], times[each.incident.ended]
        mark = first + (times[each.fault.at + 1] - first) / 4  # for one that took no market time
        spans.append(Span(first, max(after, mark), label(each)))
    note = (
        "The figures run from a fault's start until everyone whom it touched had bid again, so "
        "faults that overlap share them. Recovery counts from the moment of mending. Price errors "
        "are per MWh, over all buses, against a simulation without any fault: they include what "
        "earlier faults have left."
    )
    missing = Line("bids missing", starts, results.bids_missing, step=True)
    blocks: list[Block] = [
        Table(COLUMNS, [row(each) for each in impacts], note=note),
        LineChart("Bids missing", y=Axis("Bids", from_zero=True), lines=[missing], spans=spans),
    ]
    if reference is None:
        blocks.append("There is no price error, because a simulation cannot repeat this run.")
        return Section("Faults", blocks)
    errors = price_errors(results, reference)
    prices = [
        Line("this run", starts, results.price, step=True),
        Line("without faults", starts, reference.price, step=True, dash="dot"),
    ]
    distances = [
        Line("mean of the buses", starts, errors.mean(axis=1), step=True),
        Line("worst bus", starts, errors.max(axis=1), step=True, dash="dot"),
    ]
    blocks += [
        LineChart("Price with and without faults", y="Price per MWh", lines=prices, spans=spans),
        LineChart(
            "Price error",
            y=Axis("Per MWh", from_zero=True),
            lines=distances,
            spans=spans,
            note="An error can outlast its fault: batteries and beliefs have taken another path.",
        ),
    ]
    return Section("Faults", blocks)
