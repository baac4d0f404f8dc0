"""The paper's findings, each put to the runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from grid_testbed.studies.aggregators.runs import Outcome
from grid_testbed.studies.estimates import Estimate, estimate

CLAIMS = {
    "imv": "Prices are less volatile",
    "prosumer_cost": "Prosumers pay less",
    "consumer_cost": "Consumers pay less",
    "swing_mw": "The island's duck curve is flatter",
    "prosumer_swing_mw": "The prosumers' own duck curve is flatter",
}
"""Each claims that storage lowers one figure."""

Verdict = Literal["holds", "does not hold", "not settled"]


@dataclass(frozen=True, slots=True)
class Finding:
    """The change that storage makes to a figure, seed by seed."""

    change: Estimate

    @property
    def verdict(self) -> Verdict:
        """Settled only if the change's confidence interval leaves out zero."""
        if not abs(self.change.mean) > self.change.margin:
            return "not settled"
        return "holds" if self.change.mean < 0 else "does not hold"


def finding(figure: str, arm: Sequence[Outcome], baseline: Sequence[Outcome]) -> Finding:
    """Compare runs that share their seeds, and so their loads and weather."""
    pairs = zip(arm, baseline, strict=False)
    return Finding(estimate(getattr(a, figure) - getattr(b, figure) for a, b in pairs))
