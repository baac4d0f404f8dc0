"""The best schedule for some pools of batteries, with everything known in advance.

Losses that grow with the rate make the power at the meter a convex function of the change in
charge. Each round replaces that function by its tangent at the last schedule, charges for its
curvature at the last prices, and solves a quadratic program. This is Newton's method, so a few
rounds settle it; with constant efficiency one is exact.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from grid_model.arrays import Floats
from grid_testbed.planner.interior_point import solve
from grid_testbed.planner.pools import Pool
from iso_server.dispatch.general_solvers import Program

_MAX_ROUNDS = 8
_SETTLED = 1e-3
"""A share of capacity. The cost is then right to about the square of it."""
_STEP = 1e-4


@dataclass(frozen=True, slots=True)
class Market:
    """What the pools draw from: a program in MW and cost per hour, for all the intervals."""

    program: Program
    feeds: Any
    """A sparse matrix that marks, for each pool and then each interval, the row that feeds it."""


def best_schedule(pools: list[Pool], market: Market, hours: float, price: Floats) -> Floats:
    """Each pool's power, an interval to a row. ``price`` has that shape, and is a first guess."""
    count, market_columns = len(price), len(market.program.cost)
    capacity_mwh = np.repeat([pool.capacity_mwh for pool in pools], count)
    price = price.T.ravel()
    moves = np.zeros((2, len(price)))  # the rises in charge, then the falls
    for _ in range(_MAX_ROUNDS):
        values, row_prices = solve(_program(pools, market, hours, moves, price))
        price = market.feeds.T @ row_prices[: market.feeds.shape[0]]
        before = moves
        moves = values[market_columns:].reshape(3, -1)[:2].clip(min=0) / capacity_mwh
        curved = any(pool.battery.charge_slope or pool.battery.discharge_slope for pool in pools)
        if not curved or np.abs(moves - before).max() < _SETTLED:
            break
    return np.asarray(_draw_mw(pools, hours, moves).sum(axis=0).reshape(len(pools), count).T)


def _draw_mw(pools: list[Pool], hours: float, moves: Floats) -> Floats:
    changes = np.split(moves * [[1], [-1]], len(pools), axis=1)
    return np.hstack([p.draw_mw(change, hours) for p, change in zip(pools, changes, strict=True)])


def _program(
    pools: list[Pool], market: Market, hours: float, moves: Floats, price: Floats
) -> Program:
    """The market's columns, then the MWh put in, taken out and held, each by pool and interval."""
    base, count = market.program, len(price) // len(pools)
    capacity_mwh = np.repeat([pool.capacity_mwh for pool in pools], count)
    moves = np.maximum(moves, _STEP)  # keeps the differences clear of the bend at rest
    below, here, above = (_draw_mw(pools, hours, moves + step) for step in (-_STEP, 0, _STEP))
    step_mwh, moved_mwh = _STEP * capacity_mwh, moves * capacity_mwh
    slope = (above - below) / (2 * step_mwh)
    curvature = np.maximum(price, 0) * np.maximum(above - 2 * here + below, 0) / step_mwh**2
    offset_mw = market.feeds @ (here - slope * moved_mwh).sum(axis=0)

    lower, upper = np.concatenate([_bounds(pool, hours, count) for pool in pools], axis=2)
    same = sparse.eye_array(len(price))
    earlier = sparse.kron(sparse.eye_array(len(pools)), sparse.eye_array(count, k=-1))
    first_mwh = np.zeros(len(price))
    first_mwh[::count] = [pool.first_charge * pool.capacity_mwh for pool in pools]
    draws = [-market.feeds @ sparse.diags_array(direction) for direction in slope]
    return Program(
        cost=np.concatenate([base.cost, *(-curvature * moved_mwh), np.zeros(len(price))]),
        curvature=np.concatenate([base.curvature, *curvature, np.zeros(len(price))]),
        lower=np.concatenate([base.lower, *lower]),
        upper=np.concatenate([base.upper, *upper]),
        matrix=sparse.block_array(
            [[base.matrix, *draws, None], [None, -same, same, same - earlier]], format="csc"
        ),
        row_lower=np.concatenate([base.row_lower + offset_mw, first_mwh]),
        row_upper=np.concatenate([base.row_upper + offset_mw, first_mwh]),
    )


def _bounds(pool: Pool, hours: float, count: int) -> Floats:
    """The least and the most MWh put in, taken out and held in each interval."""
    battery, ends = pool.battery, (pool.first_charge, pool.last_charge)
    limit_wh = 1000 * battery.power_kw * hours
    rise, fall = battery.change((limit_wh, -limit_wh), hours)
    least = [0, 0, min(battery.reserve, *ends)]
    most = [min(rise, 1), min(-fall, 1), max(battery.ceiling, *ends)]
    bounds: Floats = np.repeat(np.array([least, most], dtype=np.float64)[:, :, None], count, axis=2)
    bounds[:, 2, -1] = pool.last_charge
    return bounds * pool.capacity_mwh
