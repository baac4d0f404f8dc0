"""The report of one run, beside the same days without storage where that makes sense."""

from collections.abc import Callable, Sequence
from datetime import datetime

import numpy as np

from grid_model.arrays import Floats
from grid_model.registry import Registry
from grid_report import (
    Axis,
    BarChart,
    Bars,
    Block,
    Headline,
    Line,
    LineChart,
    Page,
    Section,
    Span,
    Table,
    spans_where,
)
from grid_report.page import Cell
from grid_testbed.results import Results

FIGURES = {
    "imv": ("Price volatility", "per MWh"),
    "peak_mw": ("Peak net load", "MW"),
    "generation_cost": ("Generation cost", ""),
}
"""The headline figures of a summary: their labels and units."""

_OWN_SECTIONS = Registry[Callable[[Results], Sequence[Section]]](
    "report",
    "gridflock.reports",
    {
        "auction": "grid_testbed.auction.report:sections",
        "redispatch": "grid_testbed.redispatch_report:sections",
    },
)


def run_page(results: Results, baseline: Results | None, more: Sequence[Section] = ()) -> Page:
    """Prices, load, charge, beliefs and cost."""
    scenario = results.scenario
    mechanism = scenario.mechanism.name
    charts = _Charts(results, baseline)
    sections = [
        Section("Result", _headlines(results, baseline)),
        *more,
        *(_OWN_SECTIONS[mechanism](results) if mechanism in _OWN_SECTIONS.names() else ()),
        Section("Prices", charts.prices()),
        Section("Load", charts.load()),
    ]
    if scenario.prosumers:
        sections.append(Section("Batteries", charts.batteries()))
    sections.append(Section("Cost", charts.cost()))
    facts = f"{scenario.agents:,} agents, {scenario.days} days, seed {scenario.seed}."
    return Page(f"Scenario {scenario.name}", sections, f"{scenario.description} {facts}".strip())


def _headlines(results: Results, baseline: Results | None) -> list[Block]:
    summary, before = results.summary(), baseline.summary() if baseline else {}
    blocks: list[Block] = []
    for key, (label, unit) in FIGURES.items():
        compared = summary[key] is not None and before.get(key)
        note = f"{summary[key] / before[key] - 1:+.1%} against no storage" if compared else ""
        blocks.append(Headline(label, summary[key], unit, note))
    blocks.append(Headline("Bids missing", summary["bids_missing"]))
    days = min(results.scenario.report.last_days or results.scenario.days, results.scenario.days)
    blocks.append(
        f"Volatility, peak and cost are over the last {days} days. Volatility is the mean absolute "
        f"change of the price {_where(results)} from one interval to the next. "
        f"The books {'balance' if summary['books_balanced'] else 'do not balance'}; "
        f"{summary['readings_missing']} meter readings are missing and "
        f"{summary['intervals_unpriced']} intervals have no price."
    )
    return blocks


def _where(results: Results) -> str:
    bus = results.scenario.report.bus
    return "averaged over the buses" if bus is None else f"at bus {bus}"


def interval_times(results: Results) -> list[datetime]:
    """Each interval's start on the market's wall clock, and then the last one's end."""
    calendar = results.calendar
    return [calendar.local(calendar.interval(n).start) for n in range(results.intervals + 1)]


class _Charts:
    """Draws each quantity for the run and for its baseline alike."""

    def __init__(self, results: Results, baseline: Results | None) -> None:
        self._results = results
        self._arms = {"with storage": results, "no storage": baseline} if baseline else {}
        self._arms = self._arms or {"this run": results}
        *self._starts, _ = times = interval_times(results)
        self._shocks: list[Span] = [
            span
            for kind in ("demand", "supply")
            for span in spans_where(results.shocked(kind), times[:-1], times[1:], f"{kind} shock")
        ]
        intervals = [results.calendar.interval(n) for n in range(results.intervals)]
        self._slots = np.array([interval.slot for interval in intervals])
        self._days = np.array([results.calendar.day_of(interval) for interval in intervals])

    def prices(self) -> list[Block]:
        results, unit = self._results, "Price per MWh"
        title = f"Price {_where(results)}"
        days = np.unique(self._days[1:])
        volatility = [
            Line(name, days + 1, _means(np.abs(np.diff(arm.price)), self._days[1:]), markers=True)
            for name, arm in self._arms.items()
        ]
        blocks: list[Block] = [
            self._over_time(title, unit, lambda arm: arm.price),
            self._mean_day("Price on the mean day", unit, lambda arm: arm.price),
            LineChart(
                "Volatility by day",
                x="Day",
                y=Axis("Mean change per MWh", from_zero=True),
                lines=volatility,
                half=True,
            ),
        ]
        if len(results.buses) > 1:
            title = "Congestion: the dearest bus less the cheapest"
            blocks.append(self._over_time(title, unit, lambda arm: np.ptp(arm.lmp, axis=1)))
        return blocks

    def load(self) -> list[Block]:
        def total(arm: Results) -> Floats:
            return np.asarray(arm.demand_mw.sum(axis=1))

        return [
            self._over_time("Net load", "MW", total),
            self._mean_day("Net load on the mean day", "MW", total, half=False),
        ]

    def batteries(self) -> list[Block]:
        results = self._results
        charge = Line("all batteries", interval_times(results)[1:], results.fleet_charge)
        error = Line("all batteries", self._starts, results.fleet_belief_error, step=True)
        return [
            LineChart(
                "State of charge",
                y=Axis("Share of capacity", range=(0, 1.02), percent=True),
                lines=[charge],
                spans=self._shocks,
            ),
            LineChart(
                "Belief error",
                y=Axis("Per MWh", from_zero=True),
                lines=[error],
                spans=self._shocks,
                note="The mean distance between the price that agents expected and the real one.",
            ),
        ]

    def cost(self) -> list[Block]:
        results, window = self._results, self._results.window
        groups = [group.name for group in results.scenario.groups]
        bills = {
            name: [float(arm.group_bill(group)[window].sum()) for group in groups]
            for name, arm in self._arms.items()
        }
        rows: list[list[Cell]] = [
            [group, *(bills[arm][i] for arm in bills)] for i, group in enumerate(groups)
        ]
        rows.append(
            ["generation cost", *(a.summary()["generation_cost"] for a in self._arms.values())]
        )
        return [
            BarChart(
                "What each group paid",
                y="Bill",
                categories=groups,
                bars=[Bars(name, values) for name, values in bills.items()],
                note="Metered energy at the market's prices. Below zero, the group earned.",
            ),
            Table(["Account", *bills], rows),
        ]

    def _over_time(self, title: str, unit: str, of: Callable[[Results], Floats]) -> LineChart:
        lines = [Line(name, self._starts, of(arm)) for name, arm in self._arms.items()]
        return LineChart(title, y=unit, lines=lines, spans=self._shocks)

    def _mean_day(
        self, title: str, unit: str, of: Callable[[Results], Floats], half: bool = True
    ) -> LineChart:
        window = self._results.window
        slots = self._slots[window]
        hours = np.unique(slots) * self._results.calendar.hours
        lines = [
            Line(name, hours, _means(of(arm)[window], slots)) for name, arm in self._arms.items()
        ]
        return LineChart(title, x="Hour of the day", y=unit, lines=lines, half=half)


def _means(values: Floats, keys: np.ndarray) -> Floats:
    """The mean of the known values for each key, in order of key."""
    _, places = np.unique(keys, return_inverse=True)
    counts = np.bincount(places, ~np.isnan(values))
    return np.bincount(places, np.nan_to_num(values)) / np.where(counts > 0, counts, np.nan)
