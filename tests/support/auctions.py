"""Orders written by hand, and the linear program that clearing is checked against."""

import numpy as np
from scipy.optimize import linprog

from grid_model.orders import MARKET, Orders


def orders_of(*rows):
    """Orders from (slot, price or None for the market, energy in Wh)."""
    ticks = [MARKET * np.sign(wh) if price is None else round(100 * price) for _, price, wh in rows]
    return Orders.of([row[0] for row in rows], ticks, [row[2] for row in rows])


def rows_of(orders):
    """The inverse of ``orders_of``, sorted by slot and price."""
    rows = sorted(np.column_stack((orders.ahead, orders.ticks, orders.energy_wh)).tolist())
    return [(ahead, None if abs(t) == MARKET else t / 100, wh) for ahead, t, wh in rows]


def greatest_surplus(orders, method="highs", **options):
    """The paper's program (1) for one slot of limit orders, in ticks times watt-hours."""
    sides = np.sign(orders.energy_wh)
    bounds = np.column_stack((np.zeros(len(orders)), abs(orders.energy_wh)))
    result = linprog(
        -sides * orders.ticks, A_eq=[sides], b_eq=[0], bounds=bounds, method=method, options=options
    )
    assert result.success
    return -result.fun
