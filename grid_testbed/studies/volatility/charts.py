"""The counterparts of Figures 5 to 11 of Feng and Liu."""

from collections.abc import Sequence

import numpy as np

from grid_report import Axis, BarChart, Bars, Level, Line, LineChart
from grid_testbed.studies.estimates import estimate
from grid_testbed.studies.volatility.design import ARMS, AWARE, BLIND, NO_STORAGE
from grid_testbed.studies.volatility.figures import CONVERGED, Seeds, calm_errors
from grid_testbed.studies.volatility.runs import HOURS

_PRICE = "LMP at bus 3 ($/MWh)"


def belief_errors(seeds: Seeds) -> LineChart:
    """Figure 5."""
    errors = calm_errors([seed[BLIND] for seed in seeds])
    days = np.arange(1, errors.shape[1] + 1)
    lines = [
        Line(f"{hour:02}:00", days, [estimate(day).mean for day in errors[:, :, hour].T])
        for hour in (4, 9, 21)
    ]
    return LineChart(
        "Figure 5: belief error at bus 3",
        x="Day",
        y=Axis("Distance from the price", log=True, percent=True),
        lines=lines,
        levels=[Level(CONVERGED, "converged")],
        note="The mean over the bus's prosumers and the seeds, in the blind arm.",
    )


def prices(seeds: Seeds, title: str, arms: Sequence[str], hours: slice) -> LineChart:
    """Figures 6, 7, 9 and 10."""
    days = (np.arange(len(seeds[0][AWARE].price)) / HOURS)[hours]
    lines = [
        Line(arm, days, np.mean([s[arm].price[hours] for s in seeds], 0), style=ARMS.index(arm))
        for arm in arms
    ]
    return LineChart(title, x="Day", y=_PRICE, lines=lines, half=True)


def charging(seeds: Seeds) -> BarChart:
    """Figure 8."""
    by_hour = [estimate(hour) for hour in np.array([s[AWARE].charging_mw for s in seeds]).T]
    return BarChart(
        "Figure 8: charging and discharging",
        x="Hour of the day",
        y="All batteries (MW)",
        categories=[str(hour) for hour in range(HOURS)],
        bars=[Bars(AWARE, [each.mean for each in by_hour])],
        note="The mean day of the last ten, in the aware arm. Charging is positive.",
        half=True,
    )


def daily_bills(seeds: Seeds) -> LineChart:
    """Figure 11."""
    last = len(seeds[0][AWARE].price) // HOURS
    days = np.arange(last - len(seeds[0][AWARE].daily_bill), last) + 1
    bills = {arm: np.mean([s[arm].daily_bill for s in seeds], 0) for arm in (AWARE, NO_STORAGE)}
    return LineChart(
        "Figure 11: the agents' daily energy cost",
        x="Day",
        y="Million $",
        lines=[
            Line(arm, days, bill / 1e6, markers=True, style=ARMS.index(arm))
            for arm, bill in bills.items()
        ],
        half=True,
    )


def shock_days(seeds: Seeds, kind: str) -> list[LineChart]:
    """The mean day with a shock of one kind, if the second half of any run has one."""
    shocked = np.array([[each == kind for each in seed[AWARE].shock] for seed in seeds])
    days = shocked.reshape(len(seeds), -1, HOURS).sum(axis=2) > 0
    days[:, : days.shape[1] // 2] = False
    if not days.any():
        return []
    by_day = {arm: np.reshape([s[arm].price for s in seeds], (*days.shape, HOURS)) for arm in ARMS}
    return [
        LineChart(
            f"A day with a {kind} shock",
            x="Hour of the day",
            y=_PRICE,
            lines=[Line(arm, np.arange(HOURS), by_day[arm][days].mean(axis=0)) for arm in ARMS],
            note=f"The mean of {days.sum()} such days, from the second half of the runs.",
            half=True,
        )
    ]
