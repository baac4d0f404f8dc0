"""Compiled loops for the concave case of ``Bellman``. Importing this needs numba.

Each loop works on the rows from ``start`` to ``stop``, without the interpreter's lock. It sets
``bent`` for the rows that are not concave, and leaves those to the reference.
"""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np

from grid_model.arrays import Flags, Floats

Function = TypeVar("Function", bound=Callable[..., object])

Losses = tuple[float, float, float, float, float, float]
"""Efficiency; what charging and discharging take off it for each unit of change; the import fee,
the wear cost and the friction per MWh."""

# Unsigned indices spare the compiled code a test for negative ones.
_index = np.uint64
_ONE = _index(1)


def _compiled(function: Function) -> Function:
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def _inlined(function: Function) -> Function:
    return cast(Function, numba.njit(forceinline=True, error_model="numpy")(function))


@_inlined
def _rises(slopes: Floats, row: int) -> bool:
    rises = False
    for step in range(_index(slopes.shape[1] - 1)):
        rises |= slopes[row, step + _ONE] > slopes[row, step]
    return rises


@_inlined
def _merge(lists: Floats, skip: int, out: Floats, row: int) -> None:
    """Fill a row from the merge of two falling lists, less its first ``skip`` entries."""
    low, high = 0, min(skip, out.shape[1])
    while low < high:
        middle = (low + high) >> 1
        if lists[0, _index(middle)] >= lists[1, _index(skip - middle - 1)]:
            low = middle + 1
        else:
            high = middle
    first, second = _index(low), _index(skip - low)
    step, steps = _index(0), _index(out.shape[1])
    # In runs: neighbouring homes merge in much the same order, so the branches predict well.
    while step < steps:
        bound = lists[1, second]
        while step < steps and not lists[0, first] < bound:
            out[row, step] = lists[0, first]
            first += _ONE
            step += _ONE
        bound = lists[0, first]
        while step < steps and lists[1, second] > bound:
            out[row, step] = lists[1, second]
            second += _ONE
            step += _ONE


@_compiled
def backup(
    start: int,
    stop: int,
    bent: Flags,
    later: Floats,
    price: Floats,
    surcharges: Floats,
    out: Floats,
    draw: Floats,
    up: int,
    discount: float,
) -> None:
    """Merge the slopes of later value with the slopes of this interval's cost."""
    steps, moves = later.shape[1], len(draw)
    lists = np.full((2, max(steps, moves) + 1), -np.inf)
    falling_draw, falling_surcharges = draw[::-1].copy(), np.empty(moves)
    for row in range(start, stop):
        if row == start or len(surcharges) > 1:
            for move in range(moves):
                falling_surcharges[move] = surcharges[min(row, len(surcharges) - 1), -1 - move]
        belief = price[row]
        for step in range(_index(steps)):
            lists[0, step] = discount * later[row, step]
        for step in range(_index(moves)):
            lists[1, step] = belief * falling_draw[step] + falling_surcharges[step]
        bent[row] = _rises(later, row) or (belief < 0 and _rises(lists, 1))
        if not bent[row]:
            _merge(lists, up, out, row)


@_inlined
def _cost(change: float, price: float, load: float, losses: Losses) -> float:
    """``Moves.cost``, with the load as a share of capacity."""
    efficiency, charge_loss, discharge_loss, fee, wear, friction = losses
    if change > 0:
        energy, cost = change / (efficiency - charge_loss * change), friction * change
    else:
        energy, cost = change * (efficiency + discharge_loss * change), -wear * change
    return cost + price * energy + fee * max(load + energy, 0.0)


@_compiled
def choose(
    start: int,
    stop: int,
    bent: Flags,
    later: Floats,
    price: Floats,
    room: tuple[Floats, Floats, Floats],
    loads: Floats,
    to_zero: Floats,
    out: Floats,
    points: Floats,
    discount: float,
    losses: Losses,
) -> None:
    """Bisect for the best grid point, then try the two candidates that may lie beside it."""
    steps = later.shape[1]
    per_step = steps / (points[-1] - points[0])
    charges, leasts, mosts = room
    for row in range(start, stop):
        belief, load = price[row], loads[row]
        bent[row] = belief < 0 or _rises(later, row)
        if bent[row]:
            continue
        charge, least, most = charges[row], leasts[row], mosts[row]
        low = min(max(int((charge + least - points[0]) * per_step), 0), steps)
        high = min(max(int((charge + most - points[0]) * per_step) + 1, 0), steps)
        while low < high:
            middle = (low + high) >> 1
            left = min(max(points[_index(middle)] - charge, least), most)
            right = min(max(points[_index(middle + 1)] - charge, least), most)
            extra = _cost(right, belief, load, losses) - _cost(left, belief, load, losses)
            if discount * later[row, _index(middle)] * (right - left) > extra:
                low = middle + 1
            else:
                high = middle
        best = min(max(points[low] - charge, least), most)
        left = points[low - 1] - charge if low > 0 else least
        right = points[low + 1] - charge if low < steps else most
        corner, corner_cost, lead = best, _cost(best, belief, load, losses), 0.0
        for other in (min(max(to_zero[row], least), most), 0.0):
            if left <= other <= right:
                below = low - 1 if other + corner < 2 * (points[low] - charge) else low
                worth = discount * later[row, min(max(below, 0), steps - 1)]
                gain = worth * (other - corner) - _cost(other, belief, load, losses) + corner_cost
                if gain >= lead:
                    best, lead = other, gain
        out[row] = best
