"""Tunes every bidder with the same effort, on seeds that the study never uses.

In turn, each bidder tries twelve settings against the others' current ones, and keeps the one with
the lowest geometric mean of its unit cost. One setting serves all conditions.

``python -m grid_testbed.studies.auction.tuning [KEY=VALUE ...]`` prints what it finds.
"""

import sys
from collections.abc import Iterator, Sequence
from itertools import product
from statistics import geometric_mean
from typing import Any

from grid_model.overrides import apply_overrides
from grid_model.settings import Settings, parse
from grid_testbed.auction.game import play
from grid_testbed.studies.auction.design import ARMS, CONDITIONS, Options, fixture, key_of

FIRST_SEED = 1000
PASSES = 2

GRIDS: dict[str, dict[str, Sequence[Any]]] = {
    "mpne-bbs": {
        "far": [(0.05, 0.25), (0.1, 0.5), (0.3, 0.7), (0.5, 1.0), (0.9, 1.1), (1.2, 1.5)],
        "close": [(1.0, 1.2), (1.1, 1.5)],
    },
    "vv21": {"under": [0.01, 0.1, 0.3, 0.5, 0.7, 0.9], "over": [0.05, 0.3]},
    "zip": {"limit_price": [50.0, 100.0, 200.0, 400.0], "first_margin": [0.1, 0.5, 0.9]},
    "zi": {"low_price": [1.0, 14.0, 50.0, 100.0], "high_price": [100.0, 200.0, 400.0]},
}


def candidates(options: Options, arm: str) -> Iterator[Options]:
    """The options with each of an arm's trial settings."""
    settings: Settings = getattr(options, key_of(arm))
    for values in product(*GRIDS[arm].values()):
        trial = settings.model_copy(update=dict(zip(GRIDS[arm], values, strict=True)))
        yield options.model_copy(update={key_of(arm): trial})


def cost(options: Options, arm: str) -> float:
    """An arm's cost over each condition's all-player game and one of its two-player games."""
    rivals = [other for other in ARMS if other != arm]
    return geometric_mean(
        play(fixture(options, condition, lineup, FIRST_SEED + number))[arm].unit_cost
        for number, condition in enumerate(CONDITIONS)
        for lineup in (ARMS, (arm, rivals[number % len(rivals)]))
    )


def main(overrides: Sequence[str]) -> None:
    """Start from each bidder's own defaults, and print each choice."""
    untuned = {"days": 1, **{key_of(arm): {} for arm in ARMS}}
    table = parse(Options, untuned, "tuning").model_dump(mode="json")
    options = parse(Options, apply_overrides(table, overrides), "tuning")
    for number, arm in product(range(1, PASSES + 1), ARMS):
        trials = [(cost(trial, arm), trial) for trial in candidates(options, arm)]
        least, options = min(trials, key=lambda trial: trial[0])
        chosen = getattr(options, key_of(arm)).model_dump(include=set(GRIDS[arm]))
        worst = max(trial[0] for trial in trials)
        print(
            f"pass {number}, {arm}: {chosen} costs {least:.2f}; the worst {worst:.2f}", flush=True
        )


if __name__ == "__main__":
    main(sys.argv[1:])
