"""What the auction study's games show. Every comparison is within one game, seed by seed."""

from collections import Counter
from dataclasses import asdict

import numpy as np

from grid_model.arrays import Floats
from grid_report import Axis, BarChart, Bars, Block, Headline, Page, Section, Table, format_number
from grid_testbed.auction.game import Score
from grid_testbed.studies import Findings, Results
from grid_testbed.studies.auction.design import (
    ALL_PLAYERS,
    ARMS,
    CHAMPION,
    CONDITIONS,
    LEVELS,
    LINEUPS,
    OPPONENTS,
    Condition,
    Options,
    key_of,
)
from grid_testbed.studies.estimates import Estimate, estimate

LABELS = {"mpne-bbs": "MPNE-BBS", "vv21": "VV21-style", "zip": "ZIP", "zi": "ZI"}
MATCH_MARGIN = 0.03
"""The paper calls costs within 3% of each other a match."""

_VERDICTS = ("cheaper", "matches", "dearer", "unclear")
_HEADLINE_NOTE = (
    "Unit cost in the all-player games, balancing included. The mean leans on the dearest "
    "conditions; the geometric mean, on which the bidders are tuned, weighs all alike."
)


def conclude(options: Options, results: Results) -> Findings:
    """An arm's figures are its means over the all-player games, where all meet the same rivals."""
    arms = {}
    for arm in ARMS:
        scores = [[game[arm] for game in _games(results, ALL_PLAYERS, c)] for c in CONDITIONS]
        costs = np.array([[score.unit_cost for score in row] for row in scores])
        cost = estimate(costs.mean(axis=0))
        balanced = float(np.mean([[score.balanced_share for score in row] for row in scores]))
        arms[arm] = {
            "unit_cost": cost.mean,
            "unit_cost_margin": cost.margin,
            "geometric_cost": _geometric_mean(costs),
            "balanced_share": balanced,
        }
    headlines = [
        Headline(
            LABELS[arm],
            figures["unit_cost"],
            "per MWh",
            f"geometric mean {format_number(figures['geometric_cost'])}",
        )
        for arm, figures in arms.items()
    ]
    sections = [
        Section("Result", [*headlines, _HEADLINE_NOTE, _verdicts(results)]),
        Section(
            "Two-player games", [_relative_table(options, results, on) for on in (True, False)]
        ),
        Section("All-player games", _all_player_blocks(options, results)),
        Section("Setting", _setting(options)),
    ]
    subtitle = f"{options.seeds} seeds, {options.days} days of delivery slots in each game"
    summary = {
        "relative_cost": {
            arm: {c.key: asdict(relative_cost(results, arm, arm, c)) for c in CONDITIONS}
            for arm in OPPONENTS
        },
        "all_player_unit_cost": {
            arm: {c.key: asdict(_unit_cost(results, arm, c)) for c in CONDITIONS} for arm in ARMS
        },
    }
    return Findings(arms, Page("Bidding in a periodic double auction", sections, subtitle), summary)


def relative_cost(results: Results, lineup: str, arm: str, condition: Condition) -> Estimate:
    """An arm's unit cost over that of MPNE-BBS in the same game."""
    games = _games(results, lineup, condition)
    return estimate(
        game[arm].unit_cost / game[CHAMPION].unit_cost for game in games if game[CHAMPION].unit_cost
    )


def verdict(ratio: Estimate) -> str:
    """How MPNE-BBS compares, if the whole confidence interval of an opponent's ratio agrees."""
    low, high = ratio.mean - ratio.margin, ratio.mean + ratio.margin
    if low >= 1 - MATCH_MARGIN and high <= 1 + MATCH_MARGIN:
        return "matches"
    return "cheaper" if low > 1 else "dearer" if high < 1 else "unclear"


def _geometric_mean(costs: Floats) -> float:
    return float(np.exp(np.log(costs).mean())) if (costs > 0).all() else np.nan


def _games(results: Results, lineup: str, condition: Condition) -> list[dict[str, Score]]:
    return results.under(f"{lineup}/{condition.key}")


def _unit_cost(results: Results, arm: str, condition: Condition) -> Estimate:
    return estimate(game[arm].unit_cost for game in _games(results, ALL_PLAYERS, condition))


def _verdicts(results: Results) -> Table:
    rows = []
    for lineup, arms in LINEUPS.items():
        for arm in arms[1:]:
            found = Counter(verdict(relative_cost(results, lineup, arm, c)) for c in CONDITIONS)
            games = "all-player" if lineup == ALL_PLAYERS else "two-player"
            rows.append([LABELS[arm], games, *(str(found[word]) for word in _VERDICTS)])
    return Table(
        ["Against", "Games", "MPNE-BBS is cheaper", "It matches", "It is dearer", "Unclear"],
        rows,
        title=f"In how many of the {len(CONDITIONS)} conditions",
        note=f"By the 95% confidence interval of the ratio of costs. A match lies wholly within "
        f"{MATCH_MARGIN:.0%} of 1; cheaper and dearer lie wholly on one side of 1.",
    )


def _levels(options: Options) -> list[str]:
    return [f"{level} ({getattr(options.demand_mwh, level):g} MWh)" for level in LEVELS]


def _company(large_buyer: bool) -> str:
    return f"{'With' if large_buyer else 'Without'} the large buyer"


def _cell(value: Estimate, digits: int) -> str:
    return f"{value.mean:.{digits}f}" + (f" ± {value.margin:.{digits}f}" if value.count > 1 else "")


def _relative_table(options: Options, results: Results, large_buyer: bool) -> Table:
    conditions = [Condition(large_buyer, level) for level in LEVELS]
    return Table(
        ["Opponent", *_levels(options)],
        [
            [LABELS[arm], *(_cell(relative_cost(results, arm, arm, c), 3) for c in conditions)]
            for arm in OPPONENTS
        ],
        title=_company(large_buyer),
        note="The opponent's unit cost over that of MPNE-BBS, with its 95% confidence interval. "
        "Above 1, MPNE-BBS is the cheaper.",
    )


def _all_player_blocks(options: Options, results: Results) -> list[Block]:
    charts: list[Block] = []
    tables: list[Block] = []
    for large_buyer in (True, False):
        costs = {
            LABELS[arm]: [_unit_cost(results, arm, Condition(large_buyer, at)) for at in LEVELS]
            for arm in ARMS
        }
        bars = [
            Bars(label, [cost.mean for cost in row], errors=[cost.margin for cost in row])
            for label, row in costs.items()
        ]
        title, axis = _company(large_buyer), Axis("Unit cost per MWh", from_zero=True)
        charts.append(BarChart(title, y=axis, categories=_levels(options), bars=bars, half=True))
        rows = [[label, *(_cell(cost, 2) for cost in row)] for label, row in costs.items()]
        note = "Unit cost per MWh, balancing included, with its 95% confidence interval."
        tables.append(Table(["Bidder", *_levels(options)], rows, title=title, note=note))
    return charts + tables


def _setting(options: Options) -> list[Block]:
    market = options.market
    rows = []
    for arm in ARMS:
        table = getattr(options, key_of(arm)).model_dump(mode="json", exclude={"rivals_mwh"})
        rows.append([LABELS[arm], ", ".join(f"{key} = {value}" for key, value in table.items())])
    return [
        f"Every broker needs the same energy in every slot, and has {market.slots} rounds to buy "
        f"it under the price rule {market.pricing!r}. What it lacks then costs "
        f"{market.short_price:g} per MWh. The market follows PowerTAC's published settings, but "
        "it is not the PowerTAC server, and the opponents are not the authors' programs.",
        Table(["Bidder", "Settings"], rows),
    ]
