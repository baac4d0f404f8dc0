"""The spot market's view: the general one, after a map of the network."""

from typing import Any

from grid_report import Headline, format_number
from grid_report.network_map import Link, Node, map_figure
from iso_server.web.views import general
from iso_server.web.views.placement import place_buses
from iso_server.web.views.timeline import Timeline
from iso_server.web.views.view import Panel, View

_MAX_NAMED = 3


def view(timeline: Timeline) -> View:
    """The map shows the latest interval that has prices."""
    database, record = timeline.database, timeline.latest_record
    network = database.fact("mechanism")["network"]
    buses, branches = network["buses"], network["branches"]
    number = timeline.numbers[timeline.latest]
    lmp = dict(database.rows("SELECT bus, lmp FROM prices WHERE interval = ?", (number,)))

    index = {bus["bus"]: at for at, bus in enumerate(buses)}
    pairs = tuple((index[branch["from_bus"]], index[branch["to_bus"]]) for branch in branches)
    places = place_buses(tuple((bus["x"], bus["y"]) for bus in buses), pairs)
    nodes = [
        Node(bus["bus"], bus["name"], *place, lmp.get(bus["bus"]))
        for bus, place in zip(buses, places, strict=True)
    ]
    flows, congested = record.get("flow_mw", []), record.get("congested", [])
    if len(flows) != len(branches):  # not cleared, or cleared before the network was edited
        flows, congested = [None] * len(branches), []
    links = [
        Link(nodes[start], nodes[end], at in congested, _describe(branches[at], flows[at]))
        for at, (start, end) in enumerate(pairs)
    ]

    named = ", ".join(_name(branches[at]) for at in congested[:_MAX_NAMED])
    named += " and more" if len(congested) > _MAX_NAMED else ""
    note = f"{timeline.when}. A dearer bus is darker and larger. Pick one to chart its price."
    panel = Panel("Network", map_figure(nodes, links, general.PRICE_AXIS), note)
    headlines = [Headline("Congested lines", len(congested), note=named)]
    if record.get("shed_mw"):
        headlines.append(Headline("Load shed", record["shed_mw"], "MW"))
    return View([], [panel]) + general.view(timeline) + View(headlines, [])


def _name(branch: dict[str, Any]) -> str:
    return f"{branch['from_bus']}–{branch['to_bus']}"


def _describe(branch: dict[str, Any], flow_mw: float | None) -> str:
    limit = f" of {format_number(branch['limit_mw'])}" if branch["limit_mw"] else ""
    return f"Line {_name(branch)}: {format_number(flow_mw and abs(flow_mw))}{limit} MW"
