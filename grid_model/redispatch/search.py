"""The search for one slot's equilibrium.

The paper's game always buys reductions. An operator buys them only where the schedules congest the
feeder, and must then get below the limit. So the search solves the paper's game first, and then:

- if its schedules do not congest, no redispatch would be held: solve again without one;
- if its reductions leave an overload, solve again with a price that climbs to the cap at the limit.

Where expecting redispatch causes the congestion that triggers it, not expecting it is an
equilibrium too. The search gives the first, which is the worse case for the operator.
"""

from dataclasses import dataclass, field
from typing import Literal

from grid_model.redispatch.feeder import Feeder, Regime
from grid_model.redispatch.quote import Averages, Quote
from grid_model.redispatch.solvers import Bracket, Picard, new_solver

Status = Literal["searching", "converged", "cycling", "out of rounds"]


@dataclass(slots=True)
class Search:
    """Quote, take the consumers' mean answer, and repeat until ``status`` says otherwise.

    It holds plain data only, so it can be saved between any two rounds.
    """

    solver: Picard | Bracket = field(default_factory=Bracket)
    regime: Regime = "open"
    guess: Averages = field(default_factory=Averages)
    status: Status = "searching"
    rounds: int = 0
    gap_wh: float = 0.0
    """How far the last answer was from the averages quoted."""

    def quote(self, feeder: Feeder) -> Quote:
        """What to announce next; once converged, the equilibrium."""
        return feeder.quote(self.guess, self.regime)

    def step(self, feeder: Feeder, answer: Averages) -> None:
        """Take the mean answer to the quote. A converged search resumes if the answer has moved."""
        if self.status in ("cycling", "out of rounds"):
            return
        self.rounds += 1
        self.gap_wh = self.guess.distance_wh(answer)
        if self.gap_wh > feeder.rules.tolerance_wh:
            if self.status == "converged":
                self.solver = new_solver(self.solver.name)
            self.guess = self.solver.step(self.guess, answer)
        elif self.regime == "open" and feeder.day_ahead_share(answer) <= 1:
            self._enter("closed", Averages(answer.schedule_wh - answer.reduction_wh))
        elif self.regime == "open" and feeder.final_share(answer) > 1:
            self._enter("scarce", answer)
        else:
            self.status = "converged"
            return
        if self.solver.cycling:
            self.status = "cycling"
        else:
            self.status = "searching" if self.rounds < feeder.rules.max_rounds else "out of rounds"

    def failure(self, feeder: Feeder, mean_max_wh: float) -> str:
        """Why this is no equilibrium, and what to change."""
        found = (
            f"no equilibrium: {self.status} after {self.rounds} rounds, {self.gap_wh:.3g} Wh off"
        )
        if self.solver.name == "bracket":
            return f"{found}; raise max_rounds, tolerance_wh or sigma"
        lowest, _ = feeder.picard_sigmas(mean_max_wh)
        if self.regime == "scarce":
            return (
                f'{found}; the price is too steep at the limit for Picard: set solver = "bracket"'
            )
        if feeder.rules.sigma < lowest:
            return (
                f'{found}; Picard needs sigma of at least {lowest:.2g}, or set solver = "bracket"'
            )
        return f'{found}; raise max_rounds, or set solver = "bracket"'

    def _enter(self, regime: Regime, guess: Averages) -> None:
        self.regime, self.guess, self.solver = regime, guess, new_solver(self.solver.name)
