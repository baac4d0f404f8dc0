"""One agent's history."""

from collections.abc import Callable

from grid_model.money import PICO
from grid_report import Headline, LineChart
from iso_server.settlement import Line, statement_lines
from iso_server.web.views import general
from iso_server.web.views.timeline import Column, Timeline
from iso_server.web.views.view import View


def view(timeline: Timeline, name: str) -> View:
    """What it was awarded and what it drew, at which price, and its charge."""
    lines = {
        line.interval: line for line in statement_lines(timeline.database, name, timeline.numbers)
    }

    def column(value: Callable[[Line], float | None]) -> Column:
        return [value(lines[number]) if number in lines else None for number in timeline.numbers]

    metered = column(lambda line: None if line.metered_wh is None else line.metered_wh / 1000)
    energy = [
        timeline.steps("metered", metered),
        timeline.steps("awarded", column(lambda line: line.award_wh / 1000)),
    ]
    bills = [timeline.steps("bill", column(lambda line: line.amount_pico / PICO))]
    paid = sum(line.amount_pico for line in lines.values()) / PICO
    missed = sum(not line.bid_received and line.price is not None for line in lines.values())
    shown = "in the intervals shown"
    return View(
        [Headline("Paid", paid, note=shown), Headline("Bids missing", missed, note=shown)],
        [
            LineChart("Energy drawn", y="kWh", lines=energy, spans=timeline.spans),
            LineChart("Bills", y="Paid", lines=bills, spans=timeline.spans, half=True),
        ],
    ) + general.charge(timeline, "Charge", column(lambda line: line.state_of_charge))
