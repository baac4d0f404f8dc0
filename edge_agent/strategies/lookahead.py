"""What stored energy is worth if the next day's prices follow a given path."""

import numpy as np

from edge_agent.strategies.batch import BatchContext
from edge_agent.strategies.moves import Moves
from grid_model.arrays import Floats


class Lookahead:
    """Backs up along price paths that run for a day less one interval.

    Short intervals are taken singly for the first hour, and an hour at a time after that, so a
    five-minute market costs little more than an hourly one.
    """

    def __init__(self, context: BatchContext, moves: Moves, discount_per_hour: float) -> None:
        slots, per_hour = context.calendar.slots_per_day, max(60 // context.calendar.minutes, 1)
        hourly = Moves(moves.battery, moves.site, per_hour * moves.hours, moves.steps + 1)
        near, far = (context.bellman(m, discount_per_hour**m.hours) for m in (moves, hourly))
        self._discount = near.discount
        self._starts = np.r_[0 : per_hour - 1, per_hour - 1 : slots - 1 : per_hour]
        self._lengths = np.diff(self._starts, append=slots - 1)
        self._stages = [near if length == 1 else far for length in self._lengths]

    def worth(self, paths: Floats, net_load_wh: Floats) -> Floats:
        """The slopes at the paths' start, seen from an interval earlier: by agent, path and step.

        Paths are by agent, path and interval; loads by agent and interval. What is left at the
        end is worth the path's mean price, less wear.
        """
        agents, count, intervals = paths.shape
        moves, rows = self._stages[0].moves, np.ascontiguousarray(paths.reshape(-1, intervals))
        prices = (np.add.reduceat(rows, self._starts, axis=1) / self._lengths).T.copy()
        loads_wh = np.add.reduceat(net_load_wh, self._starts, axis=1)
        later = np.repeat(rows.mean(axis=1)[:, None] - moves.wear_per_mwh, moves.steps, axis=1)
        sooner = np.empty_like(later)
        for stage, bellman in reversed(list(enumerate(self._stages))):
            surcharges = bellman.moves.surcharges(loads_wh[:, stage])
            if len(surcharges) > 1:
                surcharges = surcharges.repeat(count, axis=0)
            bellman.backup_roughly(later, prices[stage], surcharges, sooner)
            later, sooner = sooner, later
        slopes: Floats = self._discount * later.reshape(agents, count, -1)
        return slopes
