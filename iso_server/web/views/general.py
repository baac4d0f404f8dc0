"""What every market has: prices, net load and the fleet's charge."""

from grid_report import Axis, Headline, Line, LineChart
from iso_server.web.views.timeline import Column, Timeline
from iso_server.web.views.view import View

PRICE_AXIS = "Price per MWh"

# Batteries count by size. If no size is enrolled at all, each home counts alike.
_FLEET_CHARGE = """
SELECT interval, coalesce(sum(state_of_charge * scale * capacity_kwh) / sum(scale * capacity_kwh),
                          sum(state_of_charge * scale) / sum(scale))
FROM readings CROSS JOIN agents ON name = agent
WHERE interval BETWEEN ?1 AND ?2 AND state_of_charge IS NOT NULL GROUP BY interval
"""


def view(timeline: Timeline) -> View:
    """The view of a market about which nothing else is known."""
    return prices(timeline) + net_load(timeline) + fleet_charge(timeline)


def prices(timeline: Timeline) -> View:
    """The mean price and its range over the buses, with the price at the chosen bus."""
    bus, at = timeline.window.bus, timeline.latest
    mean, low, high, chosen = timeline.columns(
        4,
        "SELECT interval, avg(lmp), min(lmp), max(lmp), max(iif(bus = ?3, lmp, NULL)) FROM prices"
        " WHERE interval BETWEEN ?1 AND ?2 GROUP BY interval",
        bus,
    )
    lines = [timeline.steps("mean of the buses", mean, low, high)]
    if bus is not None:
        lines.append(timeline.steps(f"bus {bus}", chosen))
    note = "The band runs from the cheapest bus to the dearest."
    return View(
        [Headline("Mean price", mean[at], "per MWh", timeline.when)],
        [
            LineChart(
                "Prices", y=PRICE_AXIS, lines=lines, spans=timeline.spans, note=note, half=True
            )
        ],
    )


def net_load(timeline: Timeline) -> View:
    """The demand at all buses together."""
    (load,) = timeline.columns(
        1,
        "SELECT interval, sum(demand_mw) FROM prices"
        " WHERE interval BETWEEN ?1 AND ?2 GROUP BY interval",
    )
    lines = [timeline.steps("net load", load)]
    return View(
        [Headline("Net load", load[timeline.latest], "MW")],
        [LineChart("Net load", y="MW", lines=lines, spans=timeline.spans, half=True)],
    )


def fleet_charge(timeline: Timeline) -> View:
    """The state of charge of the batteries that reported one."""
    return charge(timeline, "Fleet's charge", *timeline.columns(1, _FLEET_CHARGE))


def charge(timeline: Timeline, title: str, shares: Column) -> View:
    """A state of charge at the end of each interval; nothing, if none is known."""
    known = [share for share in shares if share is not None]
    if not known:
        return View([], [])
    axis = Axis("Share of capacity", range=(0, 1.02), percent=True)
    lines = [Line("charge", timeline.edges[1:], shares)]
    return View(
        [Headline(title, f"{known[-1]:.0%}")],
        [LineChart(title, y=axis, lines=lines, spans=timeline.spans, half=True)],
    )
