"""The Bellman backup and the one-step look-ahead, for n batteries at once.

A value function is kept as its *slopes*: for each step of the band, from empty to full, what a
stored MWh is worth. Row i of every array belongs to battery i, and no row affects another.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge_agent.strategies.moves import Moves, Room
from grid_model.arrays import Floats

_ROUNDING_PER_MWH = 1e-9


class Bellman:
    """The reference arithmetic, in numpy. A fleet swaps in a compiled subclass."""

    def __init__(self, moves: Moves, discount: float) -> None:
        self.moves = moves
        self.discount = discount
        """For one interval."""
        self.points = moves.battery.reserve + moves.step * np.arange(moves.steps + 1)

    def backup(self, later: Floats, price: Floats, surcharges: Floats, out: Floats) -> None:
        """Write the slopes at an interval's start, given those at its end and its price.

        When value is concave and cost convex, the best trade-off between them is a merge of their
        slopes. A negative price can break that: losses then earn money.
        """
        worth, costs = self._merge(later, price, surcharges, out)
        rising, falling = worth[:, 1:] > worth[:, :-1], costs[:, 1:] < costs[:, :-1]
        if np.count_nonzero(rising) or np.count_nonzero(falling):
            bent = rising.any(axis=1) | falling.any(axis=1)
            out[bent] = self._backup_densely(worth[bent], costs[bent])

    def backup_roughly(self, later: Floats, price: Floats, surcharges: Floats, out: Floats) -> None:
        """``backup`` by the merge alone: always quick and concave, and exact at prices above 0."""
        self._merge(later, price, surcharges, out)

    def choose(self, later: Floats, price: Floats, room: Room) -> Floats:
        """The best change in charge: Feng and Liu's equation (23), with the owner's costs.

        The candidates are to rest, to go to any grid point or as far towards it as is allowed,
        and, under an import fee, to bring the meter to zero. Value is straight between grid
        points, and carries straight on outside the band.
        """
        moves, charge = self.moves, room.state_of_charge[:, None]
        load_wh = room.net_load_wh[:, None]
        candidates = [np.zeros_like(charge), self.points - charge]
        if moves.fee_per_mwh:
            candidates.append(moves.change(-load_wh))
        changes = np.concatenate(candidates, axis=1).clip(room.least[:, None], room.most[:, None])

        rows = np.arange(len(later))[:, None]
        position = (charge + changes - self.points[0]) / moves.step
        below = position.clip(0, moves.steps - 1).astype(np.intp)
        value = _integrate(later)[rows, below] + (position - below) * later[rows, below]
        gain = self.discount * moves.step * value - moves.cost(changes, price[:, None], load_wh)
        best: Floats = changes[rows[:, 0], gain.argmax(axis=1)]
        return best

    def _merge(
        self, later: Floats, price: Floats, surcharges: Floats, out: Floats
    ) -> tuple[Floats, Floats]:
        """Merge the slopes of later value and of cost, and return those two."""
        moves = self.moves
        worth = self.discount * later
        costs = price[:, None] * moves.draw + surcharges
        merged = np.concatenate((worth, costs), axis=1)
        merged.sort(axis=1)
        out[:] = merged[:, moves.down + moves.steps - 1 : moves.down - 1 : -1]
        return worth, costs

    def _backup_densely(self, worth: Floats, costs: Floats) -> Floats:
        """Try every move from every grid point."""
        down, up = self.moves.down, self.moves.up
        outlay = np.concatenate(
            (-costs[:, down - 1 :: -1].cumsum(axis=1)[:, ::-1], _integrate(costs[:, down:])), axis=1
        )
        reach = np.full((len(worth), down + self.moves.steps + 1 + up), -np.inf)
        reach[:, down:-up] = _integrate(worth)
        ends = sliding_window_view(reach, self.moves.steps + 1, axis=1)
        # Row by row: a whole fleet's table of moves would not fit in memory.
        value = np.array(
            [(end - paid[:, None]).max(axis=0) for end, paid in zip(ends, outlay, strict=True)]
        )
        slopes = value[:, 1:] - value[:, :-1]
        # Rounding must not pass for a bend, or every earlier backup would be dense too.
        falling = np.minimum.accumulate(slopes, axis=1)
        return np.where(slopes - falling < _ROUNDING_PER_MWH, falling, slopes)


def _integrate(slopes: Floats) -> Floats:
    """The sum of the slopes up to each grid point."""
    sums = np.zeros((len(slopes), slopes.shape[1] + 1))
    slopes.cumsum(axis=1, out=sums[:, 1:])
    return sums
