"""A backtest's folder: the page, the figures and every interval."""

import json
from dataclasses import asdict
from datetime import datetime
from pathlib import Path

import numpy as np

from edge_agent.backtest.outcome import Outcome, Summary
from grid_model.arrays import Floats
from grid_model.calendar import iso_utc
from grid_model.files import write_atomically
from grid_report import Axis, BarChart, Bars, Block, Headline, Line, LineChart, Page, Section, Table

_MOST_POINTS = 1500


def write_report(folder: Path, title: str, outcome: Outcome, summary: Summary) -> None:
    """Write report.html, summary.json and intervals.csv."""
    calendar, battery = outcome.history.calendar, outcome.agent.battery
    times = [calendar.local(calendar.interval(n).start) for n in range(len(outcome.best_so_far))]
    read = [f"Prices: {summary.understood}."]
    if summary.home:
        read.append(f"Home: {summary.home.understood}.")
    settings = battery.model_dump(exclude={"charge_slope", "discharge_slope"})
    settings |= outcome.site.model_dump()
    Page(
        f"Backtest on {title}",
        subtitle=f"{battery.capacity_kwh:g} kWh, {battery.power_kw:g} kW, {summary.strategy}",
        sections=[
            Section("Result", _result(outcome, summary, times)),
            Section("The best week", _best_week(outcome, summary, times)),
            Section(
                "Figures and inputs",
                [
                    Table(["Figure", "Value"], summary.lines()),
                    Table(["Setting", "Value"], [[k, str(v).lower()] for k, v in settings.items()]),
                    *read,
                ],
            ),
        ],
    ).write(folder / "report.html")
    write_atomically(folder / "summary.json", json.dumps(asdict(summary), indent=2).encode())
    write_atomically(folder / "intervals.csv", _intervals(outcome).encode())


def _result(outcome: Outcome, summary: Summary, times: list[datetime]) -> list[Block]:
    currency, share = summary.currency or "", summary.share_of_hindsight
    running = {
        summary.strategy: np.cumsum(outcome.profits(outcome.agent)),
        "hindsight optimum": outcome.best_so_far,
    }
    if summary.home:
        running["self-consumption"] = np.cumsum(outcome.profits(outcome.plain))
    shown = np.unique(np.linspace(0, len(times) - 1, _MOST_POINTS).astype(int))
    form = "%Y" if summary.days > 1100 else "%b %Y" if summary.days > 62 else "%d %b"
    periods = {f"{time:{form}}": number for number, time in enumerate(times)}
    money = f"Profit ({currency})" if currency else "Profit"
    return [
        Headline("Profit", f"{summary.profit:,.2f}", currency, f"in {summary.days:,.0f} days"),
        Headline("Hindsight optimum", f"{summary.hindsight_profit:,.2f}", currency),
        Headline("Share of the optimum", None if share is None else 100 * share, "%"),
        Headline("Full cycles", summary.cycles),
        LineChart(
            "Profit so far",
            y=money,
            lines=[Line(name, [times[n] for n in shown], y[shown]) for name, y in running.items()],
            note="Profit is the saving on the bill with no battery, less wear.",
        ),
        BarChart(
            "Profit by period",
            y=money,
            categories=list(periods),
            bars=[
                Bars(name, np.diff(y[list(periods.values())], prepend=0))
                for name, y in running.items()
            ],
        ),
    ]


def _best_week(outcome: Outcome, summary: Summary, times: list[datetime]) -> list[Block]:
    history, agent = outcome.history, outcome.agent
    length = min(7 * history.calendar.slots_per_day, len(times))
    running = np.append(0.0, np.cumsum(outcome.profits(agent)))
    first = int(np.argmax(running[length:] - running[:-length]))
    week, wh_per_kw = slice(first, first + length), 1000 * history.calendar.hours

    def line(name: str, values: Floats) -> Line:
        return Line(name, times[week], values[week], step=True)

    powers = [line("battery, positive when charging", agent.battery_wh / wh_per_kw)]
    if summary.home:
        powers.append(line("load less solar", history.net_load_wh / wh_per_kw))
    opening = np.append(agent.battery.reserve, agent.state_of_charge)
    return [
        LineChart(
            "Price",
            y=f"{summary.currency or 'Price'} per MWh",
            lines=[line("price", history.prices)],
        ),
        LineChart("Battery power", y="kW", lines=powers),
        LineChart(
            "State of charge",
            y=Axis("Share of capacity", percent=True, range=(-0.02, 1.02)),
            lines=[Line("state of charge", times[week], opening[week])],
        ),
    ]


def _intervals(outcome: Outcome) -> str:
    history, agent = outcome.history, outcome.agent
    columns = {
        "price": history.prices,
        "net_load_wh": history.net_load_wh,
        "battery_wh": agent.battery_wh,
        "state_of_charge": agent.state_of_charge,
        "profit": outcome.profits(agent),
    }
    rows = [",".join(["start", *columns])]
    for number, values in enumerate(zip(*columns.values(), strict=True)):
        cells = ("" if np.isnan(value) else f"{value + 0.0:.10g}" for value in values)
        rows.append(",".join([iso_utc(history.calendar.interval(number).start), *cells]))
    return "\n".join(rows) + "\n"
