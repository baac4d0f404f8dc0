"""The auction's part of a run's report."""

import numpy as np

from grid_model.orders import WH_PER_MWH
from grid_report import Axis, Line, LineChart, Section, Table
from grid_testbed.report import interval_times
from grid_testbed.results import Results


def sections(results: Results) -> list[Section]:
    """What each group paid for its energy, and how busy the rounds were."""
    rows: list[list[str | float | None]] = []
    window = results.window
    for group in results.scenario.groups:
        columns = [each.group.name == group.name for each in results.participants]
        metered_wh = results.metered_wh[window][:, columns]
        gap_wh = np.nansum(abs(metered_wh - results.award_wh[window][:, columns]))
        energy_mwh = float(np.nansum(metered_wh)) / WH_PER_MWH
        bill = float(results.group_bill(group.name)[window].sum())
        unit_cost = f"{bill / energy_mwh:.2f}" if energy_mwh else None
        rows.append([group.name, energy_mwh, float(gap_wh) / WH_PER_MWH, unit_cost])
    costs = Table(
        ["Group", "Drawn (MWh)", "Left to balancing (MWh)", "Unit cost per MWh"],
        rows,
        note="Balancing included. A seller draws less than nothing, and its unit cost is what it "
        "earned. Elsewhere on this page, a slot's price is the mean over all its rounds.",
    )
    traded_mwh = [record.get("traded_mwh") for record in results.records[window]]
    volume = LineChart(
        "Traded in each round, for all open slots",
        y=Axis("MWh", from_zero=True),
        lines=[Line("traded", interval_times(results)[window], traded_mwh)],
    )
    return [Section("Auction", [costs, volume])]
