"""The study's page."""

from operator import attrgetter

import numpy as np

from grid_report import Axis, Block, Headline, Level, Line, LineChart, Page, Section, Table
from grid_testbed.studies.crowding.design import ARMS, CURVE, MEAN_FIELD, Options
from grid_testbed.studies.crowding.runs import Sweep, figures
from grid_testbed.studies.estimates import estimate

_HOURS_A_DAY = 24
_DAYS_SHOWN = 7
_NO_STORAGE = Level(1, "no storage")


def page(options: Options, sweep: Sweep) -> Page:
    """The shares, the charts against storage, a week of prices and every figure."""
    at_headline = sweep[options.headline_hours]
    headlines = [
        Headline(
            arm, str(estimate(run.planner_share for run in runs)), note="of the planner's saving"
        )
        for arm, runs in at_headline.items()
    ]
    result: list[Block] = [
        "The planner knows every load and shock in advance, and runs the same batteries on the "
        "same network. Agents know only past prices. In the mixed fleet, half follow each "
        "strategy. A ± is a 95% confidence interval over the seeds.",
        _prices(options, sweep),
    ]
    against_storage = [
        _chart(sweep, "Share of the planner's saving", "planner_share", Level(1, "the planner")),
        _chart(sweep, "Price volatility", "imv_ratio", _NO_STORAGE, half=True),
        _chart(sweep, "Peak demand", "peak_ratio", _NO_STORAGE, half=True),
    ]
    return Page(
        "Crowding",
        subtitle=f"The last {options.days // 2} of {options.days} days; seeds: {options.seeds}",
        sections=[
            Section(f"With {options.headline_hours:g} hours of storage", [*headlines, *result]),
            Section("As storage grows", [*against_storage, _table(sweep)]),
        ],
    )


def _chart(sweep: Sweep, title: str, field: str, level: Level, half: bool = False) -> LineChart:
    lines = []
    for arm in ARMS:
        values = np.array([list(map(attrgetter(field), arms[arm])) for arms in sweep.values()])
        band = (values.min(axis=1), values.max(axis=1))
        lines.append(Line(arm, list(sweep), values.mean(axis=1), band=band, markers=True))
    return LineChart(
        title,
        x=Axis("Storage (hours of mean load)", log=True),
        y=Axis(f"Relative to {level.label}", percent=True),
        lines=lines,
        levels=[level],
        note="The mean and the range of the seeds.",
        half=half,
    )


def _prices(options: Options, sweep: Sweep) -> LineChart:
    runs = {arm: sweep[options.headline_hours][arm][0] for arm in (MEAN_FIELD, CURVE)}
    plain = np.array(runs[CURVE].price_without_storage)
    length = min(_DAYS_SHOWN * _HOURS_A_DAY, len(plain))
    first = int(np.clip(plain.argmax() - length // 2, 0, len(plain) - length))
    week = slice(first, first + length)
    days = (options.days + np.arange(-len(plain), 0) / _HOURS_A_DAY)[week]
    lines = [Line(arm, days, run.price[week]) for arm, run in runs.items()]
    return LineChart(
        "Prices around the dearest hour",
        x="Day",
        y="Mean LMP ($/MWh)",
        lines=[*lines, Line(_NO_STORAGE.label, days, plain[week], muted=True)],
        note="The first seed.",
    )


def _table(sweep: Sweep) -> Table:
    columns = {
        "Planner's share": "planner_share",
        "Worst seed": "least_planner_share",
        "Saving ($)": "saving",
        "Volatility ratio": "imv_ratio",
        "Peak ratio": "peak_ratio",
        "Worst peak ratio": "greatest_peak_ratio",
        "Share congested": "congested_share",
    }
    rows = [
        [f"{hours:g}", arm, *map(figures(runs).get, columns.values())]
        for hours, arms in sweep.items()
        for arm, runs in arms.items()
    ]
    return Table(["Storage (h)", "Arm", *columns], rows, note="Ratios are to no storage.")
