"""The study's report, with the counterparts of the paper's Figures 5 to 9."""

from collections.abc import Mapping, Sequence

import numpy as np

from grid_model.arrays import Floats
from grid_report import Axis, BarChart, Bars, Block, Headline, Line, LineChart, Page, Section, Table
from grid_testbed.studies.aggregators.claims import CLAIMS, Finding
from grid_testbed.studies.aggregators.runs import (
    BASELINE,
    COST_DAYS,
    PRICE_DAYS,
    FixedPoint,
    Outcome,
)
from grid_testbed.studies.estimates import estimate, mean_and_band

Arms = Mapping[str, Sequence[Outcome]]

_FIGURES = {
    "imv": "Volatility ($/MWh)",
    "prosumer_cost": "Prosumers' cost ($/day)",
    "consumer_cost": "Consumers' cost ($/day)",
    "generation_cost": "Generation cost ($/day)",
    "swing_mw": "Island's swing (MW)",
    "prosumer_swing_mw": "Prosumers' swing (MW)",
}
_SLOTS = 12
_HOURS = np.linspace(1, 23, _SLOTS)  # the middle of each slot
_STYLES = {"soft-vi": 0, BASELINE: 1, "ppo": 2}
_SHOWN = PRICE_DAYS * _SLOTS


def study_page(
    arms: Arms,
    found: Mapping[str, Mapping[str, Finding]],
    variants: Arms,
    searches: Mapping[float, FixedPoint],
) -> Page:
    """The verdicts first, then the evidence."""
    seeds, days = len(arms[BASELINE]), len(arms[BASELINE][0].daily_consumer_cost)
    sections = [
        Section("Findings", _findings(arms, found)),
        Section("Prices", _prices(arms)),
        Section("Costs", _costs(arms)),
        Section("Batteries", _batteries(arms)),
        Section("Duck curve", _duck(arms)),
    ]
    if searches:
        sections.append(Section("Equilibrium", _equilibrium(arms, searches)))
    if variants:
        sections.append(Section("What the findings depend on", [_variants(arms, variants)]))
    subtitle = (
        f"He and Liu's experiment on Texas A&M's synthetic 37-bus network. Days: {days}. "
        f"Seeds: {seeds}. Bands and margins are 95% confidence intervals of the mean."
    )
    return Page("Aggregators on Oahu", sections, subtitle)


def _findings(arms: Arms, found: Mapping[str, Mapping[str, Finding]]) -> list[Block]:
    headlines: list[Block] = [
        Headline(CLAIMS[figure], each.verdict, note=f"{_FIGURES[figure]}: {each.change}")
        for figure, each in found["soft-vi"].items()
    ]
    verdicts = [
        [claim, *(f"{arm[figure].verdict} ({arm[figure].change})" for arm in found.values())]
        for figure, claim in CLAIMS.items()
    ]
    means = [
        [label, *(str(estimate(getattr(run, key) for run in runs)) for runs in arms.values())]
        for key, label in _FIGURES.items()
    ]
    missing = "" if "ppo" in arms else " The arm ppo needs the extra rl, which is not installed."
    return [
        *headlines,
        Table(
            ["The paper finds", *found],
            verdicts,
            note="In brackets, the change from no storage on the same seeds. A finding is settled "
            f"only if that change's interval leaves out zero, which takes two seeds.{missing}",
        ),
        Table(
            ["Figure", *arms],
            means,
            note=f"Volatility is at the hub over the last {PRICE_DAYS} days, and the rest over the "
            f"last {COST_DAYS}. A swing is from the trough of the mean day to its peak.",
        ),
    ]


def _lines(arms: Arms, field: str, x: Floats, part: slice = slice(None)) -> list[Line]:
    lines = []
    for arm, runs in arms.items():
        mean, band = mean_and_band([getattr(run, field)[part] for run in runs])
        lines.append(Line(arm, x[part], mean, band=band, style=_STYLES[arm]))
    return lines


def _days(arms: Arms) -> Floats:
    return (np.arange(len(arms[BASELINE][0].price)) + 0.5) / _SLOTS


def _prices(arms: Arms) -> list[Block]:
    spans = {"first": slice(_SHOWN), "last": slice(-_SHOWN, None)}
    imv = [estimate(run.imv for run in runs) for runs in arms.values()]
    return [
        *(
            LineChart(
                f"Hub price on the {name} days (Figure 5)",
                x="Day",
                y="$/MWh",
                lines=_lines(arms, "price", _days(arms), part),
            )
            for name, part in spans.items()
        ),
        BarChart(
            "Volatility on the last days (Figure 6)",
            y="Mean change in price, $/MWh",
            categories=list(arms),
            bars=[Bars("IMV", [e.mean for e in imv], errors=[e.margin for e in imv])],
        ),
    ]


def _costs(arms: Arms) -> list[Block]:
    days = np.arange(len(arms[BASELINE][0].daily_consumer_cost), dtype=np.float64) + 1
    return [
        LineChart(
            f"What all {who}s pay (Figure 7)",
            x="Day",
            y="$ a day",
            lines=_lines(arms, f"daily_{who}_cost", days),
            half=True,
        )
        for who in ("prosumer", "consumer")
    ]


def _batteries(arms: Arms) -> list[Block]:
    stored = {arm: runs for arm, runs in arms.items() if arm != BASELINE}
    days, last = _days(arms), slice(-_SHOWN, None)
    return [
        LineChart(
            "Charging and discharging on the last days (Figure 8)",
            x="Day",
            y=Axis("Share of capacity in a slot", percent=True),
            lines=_lines(stored, "battery_share", days, last),
            note="Above zero the batteries charge.",
            half=True,
        ),
        LineChart(
            "Storage level on the last days (Figure 8)",
            x="Day",
            y=Axis("Share of capacity", percent=True, range=(0, 1)),
            lines=_lines(stored, "state_of_charge", days + 0.5 / _SLOTS, last),
            half=True,
        ),
    ]


def _duck(arms: Arms) -> list[Block]:
    consumers = np.mean([run.consumer_share for run in arms[BASELINE]], axis=0)
    return [
        LineChart(
            "Prosumers' net demand on the mean day (Figure 9)",
            x="Hour",
            y=Axis("Share of storage capacity in a slot", percent=True),
            lines=[
                *_lines(arms, "prosumer_share", _HOURS),
                Line("consumers", _HOURS, consumers, muted=True),
            ],
            note="A consumer's demand is shown as a share of 10 kWh.",
            half=True,
        ),
        LineChart(
            "The island's net demand on the mean day",
            x="Hour",
            y="MW",
            lines=_lines(arms, "demand_mw", _HOURS),
            note="All load, less rooftop solar.",
            half=True,
        ),
    ]


def _equilibrium(arms: Arms, searches: Mapping[float, FixedPoint]) -> list[Block]:
    played = {
        arm: np.mean([np.reshape(r.price, (-1, _SLOTS))[-COST_DAYS:] for r in runs], axis=(0, 1))
        for arm, runs in arms.items()
    }
    prices = [Line(arm, _HOURS, price, style=_STYLES[arm]) for arm, price in played.items()]
    prices += [
        Line(f"step {step:g}", _HOURS, search.price, markers=True)
        for step, search in searches.items()
        if search.converged
    ]
    return [
        "The paper's three steps, on the market without noise. A step of 1 is the paper's own; a "
        "shorter one moves the expected prices only that share of the way each day. "
        + " ".join(f"Step {step:g} {search.verdict}." for step, search in searches.items()),
        LineChart(
            "Residual of the fixed point",
            x="Day of the iteration",
            y=Axis("Largest gap, $/MWh", log=True),
            lines=[
                Line(f"step {step:g}", range(1, len(search.residuals) + 1), search.residuals)
                for step, search in searches.items()
            ],
            half=True,
        ),
        LineChart(
            "Hub price: mean day and equilibrium", x="Hour", y="$/MWh", lines=prices, half=True
        ),
    ]


def _variants(arms: Arms, variants: Arms) -> Table:
    pairs = {"as above": [arms[BASELINE][0], arms["soft-vi"][0]], **variants}
    return Table(
        ["Variant", *_FIGURES.values()],
        [
            [name, *(getattr(after, key) - getattr(before, key) for key in _FIGURES)]
            for name, (before, after) in pairs.items()
        ],
        title="The change from no storage to soft-vi",
        note="On the first seed alone. Below zero, storage lowers the figure. A cost draw takes "
        "the plants' costs afresh from the paper's ranges.",
    )
