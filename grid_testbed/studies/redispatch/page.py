"""The redispatch study's report."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from grid_model.arrays import Floats
from grid_model.redispatch.feeder import SupplyPrice
from grid_report import (
    Axis,
    BarChart,
    Bars,
    Block,
    Headline,
    Level,
    Line,
    LineChart,
    Page,
    Section,
    Table,
    format_number,
    spans_where,
)
from grid_testbed.studies import Results
from grid_testbed.studies.estimates import Estimate, estimate, mean_and_band
from grid_testbed.studies.redispatch.days import HOURS, SLOTS, Day, Options

ARMS = ("naive", "anticipating", "baseline")

_EDGES = HOURS * np.arange(SLOTS + 1)
_LIMIT = Level(1, "limit")
_FIGURES = {
    "peak_day_ahead": "Day-ahead peak (% of the limit)",
    "peak_final": "Peak after redispatch (% of the limit)",
    "congested_slots": "Congested slots",
    "overloaded_slots": "Slots still overloaded after redispatch",
    "reduction_kwh": "Reduction bought (kWh)",
    "inflated_kwh": "Scheduled only to be sold back (kWh)",
    "operator_cost": "Operator's cost ($)",
    "windfall": "Windfall over naive schedules at the same prices ($)",
    "consumer_welfare": "Flexible consumers' welfare ($)",
    "inflexible_cost": "Inflexible load's bill ($)",
}


def page(options: Options, results: Results) -> Page:
    """The whole report."""
    arms = {arm: results.under(arm) for arm in ARMS}
    return Page(
        "Redispatch and the increase-decrease game",
        subtitle=f"{options.consumers:,} flexible consumers, one day of twelve slots. Means over "
        f"{options.seeds} seed{'s' * (options.seeds > 1)}; ± is a 95% confidence interval.",
        sections=[
            Section("Result", _result(arms)),
            Section("The day", [*_loads(arms), _prices(arms), _money(arms)]),
            Section("Who anticipates", _share_sweep(options, results)),
            Section("How far the findings hold", _other_sweeps(options, results, arms)),
            Section("Solvers", [_solvers(results)]),
            Section("Parameters", [_parameters(options)]),
        ],
    )


def _figure(days: Sequence[Day], name: str) -> Estimate:
    return estimate(day.figures()[name] for day in days)


def _text(days: Sequence[Day], name: str, margin: bool = False) -> str:
    """A figure's mean, with the digits that suit it."""
    found = _figure(days, name)
    if name.startswith("peak"):
        return f"{100 * found.mean:.1f}"
    if name.endswith("slots"):
        return f"{found.mean:.3g}"
    return str(found) if margin and found.spread else format_number(found.mean)


def _by_slot(days: Sequence[Day], name: str) -> Floats:
    """A figure's mean in each slot; NaN where any seed lacks it."""
    values = [[getattr(slot, name) for slot in day.slots] for day in days]
    return mean_and_band(values)[0]


def _steps(label: str, days: Sequence[Day], name: str, style: int) -> Line:
    values = _by_slot(days, name)
    edges = np.repeat(_EDGES, 2)[1:-1]  # both ends of each slot, so that a lone one shows
    return Line(label, edges, np.repeat(values, 2), style=style)


def _result(arms: dict[str, list[Day]]) -> list[Block]:
    def headline(label: str, name: str, unit: str) -> Headline:
        naive, gamed, remedied = (_text(arms[arm], name) for arm in ARMS)
        return Headline(label, gamed, unit, f"naive {naive}; baseline {remedied}")

    rows = [
        [label, *(_text(days, name, margin=True) for days in arms.values())]
        for name, label in _FIGURES.items()
    ]
    return [
        "Naive consumers schedule what they mean to use. Anticipating ones also schedule what "
        "they can sell back. In the baseline arm they anticipate too, but may sell no more than "
        "they used, on average, before there was a redispatch market. When all anticipate:",
        headline("Day-ahead peak", "peak_day_ahead", "% of the limit"),
        headline("Congested slots", "congested_slots", f"of {SLOTS}"),
        headline("Operator's cost", "operator_cost", "$"),
        headline("Consumers' welfare", "consumer_welfare", "$"),
        Table(["For the day", *ARMS], rows),
    ]


def _loads(arms: dict[str, list[Day]]) -> list[Block]:
    notes = ("The paper's Figure 1.", "The paper's Figure 2, (a) and (b).", "The remedy.")
    low = min(_by_slot(arms["naive"], "inflexible").min(), 1) - 0.03
    high = max(1, *(_by_slot(days, "day_ahead").max() for days in arms.values())) + 0.03
    return [
        LineChart(
            f"Load: {arm}",
            x="Hour",
            y=Axis("Share of the limit", percent=True, range=(low, high)),
            lines=[
                _steps("day-ahead", days, "day_ahead", 0),
                _steps("after redispatch", days, "final", 1),
                replace(_steps("inflexible", days, "inflexible", 2), muted=True),
            ],
            spans=spans_where(
                _by_slot(days, "day_ahead") > 1, _EDGES[:-1], _EDGES[1:], "congested"
            ),
            levels=[_LIMIT],
            note=note,
            half=True,
        )
        for (arm, days), note in zip(arms.items(), notes, strict=True)
    ]


def _prices(arms: dict[str, list[Day]]) -> LineChart:
    return LineChart(
        "Prices",
        x="Hour",
        y="$/MWh",
        lines=[
            _steps("day-ahead, naive", arms["naive"], "day_ahead_price", 0),
            _steps("day-ahead, anticipating", arms["anticipating"], "day_ahead_price", 1),
            _steps("redispatch, anticipating", arms["anticipating"], "redispatch_price", 2),
        ],
        note="The gap between the two markets' prices is the windfall on each MWh sold back.",
        half=True,
    )


def _money(arms: dict[str, list[Day]]) -> BarChart:
    peak = int(_by_slot(arms["anticipating"], "day_ahead").argmax())
    parts = {
        "energy_worth": "Worth of the energy used",
        "day_ahead_cost": "Day-ahead cost",
        "revenue": "Redispatch revenue",
        "welfare": "Welfare",
    }
    return BarChart(
        f"Flexible consumers' money from {_EDGES[peak]:02.0f}:00 to {_EDGES[peak + 1]:02.0f}:00",
        y="$",
        categories=list(parts.values()),
        bars=[
            Bars(arm, [_by_slot(days, name)[peak] for name in parts]) for arm, days in arms.items()
        ],
        note="The paper's Figure 3, in the busiest slot. Welfare is worth − cost + revenue.",
    )


def _sweep_line(results: Results, group: str, steps: Sequence[float], name: str) -> Line:
    seeds = [
        [day.figures()[name] for day in results.under(f"{group}/{step}")]
        for step in range(len(steps))
    ]
    mean, band = mean_and_band(np.transpose(seeds))
    return Line(_FIGURES[name].partition(" (")[0], steps, mean, band=band, markers=True)


def _share_sweep(options: Options, results: Results) -> list[Block]:
    charts: dict[str, tuple[Axis, list[Level]]] = {
        "peak_day_ahead": (Axis("Share of the limit", percent=True), [_LIMIT]),
        "congested_slots": (Axis("Slots", from_zero=True), []),
        "operator_cost": (Axis("$ a day", from_zero=True), []),
        "consumer_welfare": (Axis("$ a day"), []),
    }
    x = Axis("Consumers who anticipate", percent=True)
    blocks: list[Block] = []
    for name, (y, levels) in charts.items():
        line = _sweep_line(results, "share", options.anticipating_shares, name)
        blocks.append(LineChart(line.name, x=x, y=y, lines=[line], levels=levels, half=True))
    return blocks


def _other_sweeps(options: Options, results: Results, arms: dict[str, list[Day]]) -> list[Block]:
    size = float(np.mean(options.trader.max_kw)) / options.mechanism.capacity_kw
    factors = options.size_factors
    gains = [estimate(results.under(f"size/{step}")).mean for step in range(len(factors))]
    costs = {arm: _figure(arms[arm], "operator_cost").mean for arm in ARMS[:2]}
    remedied = _sweep_line(results, "unusual", options.unusual_shares, "operator_cost")
    highest = max(*costs.values(), *filter(None, remedied.y))
    return [
        LineChart(
            "The operator's cost with a baseline",
            x=Axis("Days on which a consumer departs from its habit", percent=True),
            y=Axis("$ a day", range=(0, 1.2 * highest) if highest else None),
            lines=[remedied],
            levels=[Level(cost, arm) for arm, cost in costs.items()],
            note="A consumer that wants no energy today can still sell the baseline of other days.",
            half=True,
        ),
        LineChart(
            "What anticipation adds to the consumers' welfare",
            x=Axis("Flexible load, as a share of supply capacity", percent=True),
            y=Axis("Change from naive", percent=True),
            lines=[Line("Welfare", [size * factor for factor in factors], gains, markers=True)],
            levels=[Level(0, "no gain")],
            note="Inflated schedules raise the day-ahead price, which all consumers pay. The "
            "limit moves with the naive peak.",
            half=True,
        ),
    ]


def _solvers(results: Results) -> Table:
    rows = [
        [
            f"{trial.size_factor:g} ×",
            f"{trial.sigma:g}",
            "met" if trial.condition_met else "not met",
            *(str(n or "no equilibrium") for n in (trial.picard_rounds, trial.bracket_rounds)),
        ]
        for trial in results.under("solvers")
    ]
    return Table(
        ["Flexible load", "σ ($/kWh²)", "Condition on σ", "Picard: rounds", "Bracket: rounds"],
        rows,
        note="For the slowest slot of the anticipating arm, with the first seed. The paper's "
        "condition on σ is sufficient for Picard's iteration, but not necessary.",
    )


def _formula(price: SupplyPrice) -> str:
    start = f"{price.at_zero:g} + " if price.at_zero else ""
    return f"{start}{price.at_capacity - price.at_zero:g} × loading^{price.exponent:g} $/MWh"


def _parameters(options: Options) -> Table:
    rules, trader = options.mechanism, options.trader
    inflexible = rules.inflexible.model_dump(mode="json", exclude_defaults=True)
    return Table(
        ["Parameter", "Value"],
        [
            ["Supply capacity", f"{rules.capacity_kw:g} kW"],
            ["Feeder limit", f"{rules.limit_kw:g} kW"],
            ["Inflexible load (kW)", ", ".join(f"{k} {v}" for k, v in inflexible.items())],
            ["Flexible load", "uniform from {:g} to {:g} kW".format(*trader.max_kw)],
            ["Utility", "uniform from {:g} to {:g} $/MWh".format(*trader.utility)],
            ["Days with an unusual utility", f"{trader.unusual_days:.0%}"],
            ["Day-ahead price", _formula(rules.day_ahead_price)],
            ["Redispatch price", _formula(rules.redispatch_price)],
            ["Solver", f"{rules.solver}, σ = {rules.sigma:g} $/kWh², to {rules.tolerance_wh:g} Wh"],
            ["History behind the baseline", f"{options.days} days"],
        ],
        note="Powers are per flexible consumer. Loading is the load as a share of supply capacity.",
    )
