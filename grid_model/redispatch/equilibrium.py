"""A search answered in process, by a whole population at once."""

from dataclasses import dataclass

from grid_model.arrays import Floats
from grid_model.errors import UserError
from grid_model.redispatch.consumers import Consumers
from grid_model.redispatch.feeder import Feeder, Regime
from grid_model.redispatch.quote import Averages, Quote
from grid_model.redispatch.search import Search
from grid_model.redispatch.solvers import new_solver

_BLOCK = 8192
"""Consumers answered together: few enough to stay in the processor's cache."""


class NoEquilibrium(UserError):
    """The search ended without converging."""


@dataclass(frozen=True, slots=True)
class Equilibrium:
    """A quote that the consumers' best responses reproduce."""

    quote: Quote
    rounds: int


def mean_response(consumers: Consumers, quote: Quote, baseline_wh: Floats | None) -> Averages:
    """The averages of the consumers' best responses."""
    schedule_wh = reduction_wh = 0.0
    for start in range(0, len(consumers), _BLOCK):
        rows = slice(start, start + _BLOCK)
        baselines = None if baseline_wh is None else baseline_wh[rows]
        response = consumers[rows].respond(quote, baselines)
        schedule_wh += float(response.schedule_wh.sum())
        reduction_wh += float(response.reduction_wh.sum())
    return Averages(schedule_wh / len(consumers), reduction_wh / len(consumers))


def solve(
    feeder: Feeder,
    consumers: Consumers,
    baseline_wh: Floats | None = None,
    regime: Regime = "open",
) -> Equilibrium:
    """One slot's equilibrium, or ``NoEquilibrium``. With ``closed``, nothing is redispatched."""
    search = Search(new_solver(feeder.rules.solver), regime)
    while search.status == "searching":
        search.step(feeder, mean_response(consumers, search.quote(feeder), baseline_wh))
    if search.status != "converged":
        raise NoEquilibrium(search.failure(feeder, float(consumers.max_wh.mean())))
    return Equilibrium(search.quote(feeder), search.rounds)
