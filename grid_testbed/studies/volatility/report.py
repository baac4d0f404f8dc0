"""The study's page."""

from grid_report import Axis, Block, Headline, Level, Line, LineChart, Page, Section, Table
from grid_testbed.scenario import load_scenario
from grid_testbed.studies.volatility import charts
from grid_testbed.studies.volatility.design import (
    ARMS,
    AWARE,
    BLIND,
    NO_STORAGE,
    PAPER_IMV,
    Options,
    battery_of,
    prosumers,
)
from grid_testbed.studies.volatility.figures import (
    CONVERGED,
    FIRST_DAYS,
    LAST_DAYS,
    Point,
    Seeds,
    Summary,
)

_PAPER_RATIO = {arm: mean / PAPER_IMV[NO_STORAGE][0] for arm, (mean, _) in PAPER_IMV.items()}
_RATIO = "Volatility, against no storage"


def page(options: Options, seeds: Seeds, summary: Summary) -> Page:
    storage, warnings = (AWARE, NO_STORAGE), (AWARE, BLIND)
    return Page(
        "Volatility",
        subtitle=f"The experiment of Feng and Liu: {2 * options.homes_per_bus:,} agents at each "
        f"of 14 buses, for {options.days} days, under {options.seeds} seeds",
        sections=[
            Section("Result", _result(summary)),
            Section(
                "Learning and storage",
                [
                    charts.belief_errors(seeds),
                    charts.prices(seeds, "Figure 6: the first ten days", storage, FIRST_DAYS),
                    charts.prices(seeds, "Figure 7: the last ten days", storage, LAST_DAYS),
                    charts.charging(seeds),
                    charts.daily_bills(seeds),
                ],
            ),
            Section(
                "Shock warnings",
                [
                    "Shocks fall on different days under each seed, so a mean over the seeds "
                    "shows each of them small.",
                    charts.prices(seeds, "Figure 9: the first ten days", warnings, FIRST_DAYS),
                    charts.prices(seeds, "Figure 10: the last ten days", warnings, LAST_DAYS),
                    *charts.shock_days(seeds, "demand"),
                    *charts.shock_days(seeds, "supply"),
                    _belief_errors(summary),
                ],
            ),
            Section("What the paper leaves out", [*_fitted(), *_sensitivity(options, summary)]),
        ],
    )


def _result(summary: Summary) -> list[Block]:
    arms, aware = summary.arms, summary.arms[AWARE]
    volatility = [
        [arm, arms[arm]["imv"], arms[arm]["imv_spread"], arms[arm]["imv_ratio"]] for arm in ARMS
    ]
    others = ("peak_mw", "generation_cost", "agents_bill", "planner_share", "equilibrium_gap")
    return [
        Headline(_RATIO, aware["imv_ratio"], "", f"the paper: {_PAPER_RATIO[AWARE]:.2f}"),
        Headline("Planner share", aware["planner_share"], "", "of the saving with foresight"),
        Headline("Equilibrium gap", aware["equilibrium_gap"], "", "of a best response's profit"),
        Headline(
            "Beliefs converge in", aware["days_to_converge"], "days", f"to {CONVERGED:.2%} of price"
        ),
        "Volatility (IMV) is the mean absolute change in the hourly price at bus 3, in $/MWh. All "
        "figures cover the last ten days, and are means over the seeds; the spread is their "
        "standard deviation. Aware agents heed shock warnings and blind ones do not. Seed by "
        f"seed, blind less aware is {summary.blind_less_aware} (95% confidence).",
        Table(
            ["Arm", "IMV", "Spread", "Ratio", "Paper's IMV", "Paper's spread", "Paper's ratio"],
            [
                [*row, *PAPER_IMV[arm], _PAPER_RATIO[arm]]
                for arm, row in zip(ARMS, volatility, strict=True)
            ],
        ),
        Table(
            ["Arm", "Peak (MW)", "Generation ($)", "Agents' bill ($)", "Planner share", "Gap"],
            [[arm, *(arms[arm][name] for name in others)] for arm in ARMS],
        ),
    ]


def _belief_errors(summary: Summary) -> Table:
    names = ("belief_error", "shock_belief_error")
    return Table(
        ["Arm", "Without a shock", "In a shock"],
        [[arm, *(summary.arms[arm][name] for name in names)] for arm in (AWARE, BLIND)],
        title="Belief error in the last ten days, as a share of the price",
        note="An aware agent's shock beliefs start at random, and learn from the shocks alone.",
    )


def _fitted() -> list[Block]:
    scenario = load_scenario("ieee14")
    group, battery = prosumers(scenario), battery_of(scenario)
    strategy, device = group.strategy.model_dump(), group.device.model_dump()
    return [
        "These values were fitted to the paper's results, on other seeds. Agreement in the "
        "aware and no-storage arms is therefore a fit and not a prediction.",
        Table(
            ["Fitted", "Value"],
            [
                ["Mean load of an agent", f"{device['load']['mean']:g} kW"],
                ["Battery", f"{battery.capacity_kwh:g} kWh"],
                ["Efficiency, one way, at a low rate", f"{battery.efficiency:g}"],
                ["Efficiency lost at a full charge an hour", f"{battery.charge_slope:g}"],
                ["Discount an hour", f"{strategy['discount_per_hour']:g}"],
                ["Learning rate", f"{strategy['learning_rate']:g}"],
            ],
        ),
    ]


def _sensitivity(options: Options, summary: Summary) -> list[Block]:
    points, wanted = summary.sensitivity, options.sensitivity
    if not points:
        return []
    sizes = {arm: [p for p in points if (p.varied, p.arm) == ("storage", arm)] for arm in ARMS[:2]}
    own_size = [p for p, k in zip(sizes[AWARE], wanted.storage, strict=True) if k == 1]
    losses = own_size + [p for p in points if p.varied == "efficiency"]
    paper = [Level(_PAPER_RATIO[AWARE], "the paper, aware")]
    return [
        f"The runs below have {wanted.homes} prosumers and as many consumers, scaled up and all at "
        f"one bus, under {min(wanted.seeds, options.seeds)} of the seeds. The realistic battery "
        "has 13.5 kWh and 5 kW, and is 95% efficient each way.",
        LineChart(
            "Storage size",
            x="Storage (hours of mean load)",
            y=Axis(_RATIO, from_zero=True),
            lines=[_line(arm, each, "storage_hours") for arm, each in sizes.items()],
            levels=paper,
            half=True,
        ),
        LineChart(
            "Efficiency",
            x="Efficiency, one way",
            y=Axis(_RATIO, from_zero=True),
            lines=[_line(AWARE, losses, "efficiency")],
            levels=paper,
            half=True,
        ),
        Table(
            ["Varied", "Arm", "Storage (hours)", "Efficiency", "Ratio", "Planner share"],
            [
                [p.varied, p.arm, p.storage_hours, p.efficiency, p.imv_ratio, p.planner_share]
                for p in points
            ],
        ),
    ]


def _line(arm: str, points: list[Point], field: str) -> Line:
    pairs = sorted((getattr(point, field), point.imv_ratio) for point in points)
    return Line(arm, [x for x, _ in pairs], [y for _, y in pairs], markers=True)
