"""The most that a battery could have earned, knowing every price and load in advance.

The least cost of reaching each stored energy is a piecewise linear function, carried forward
exactly from one interval to the next. Where that function and the interval's cost are both convex,
the step is a merge of their slopes. At a negative price, charging and discharging together would
pay, and no battery can: the cost then splits into a charging and a discharging side, and the
result is the lower envelope over all the pairs.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from edge_agent.backtest.history import History
from grid_model.arrays import Floats
from grid_model.battery import Battery, Site

_TINY_KWH = 1e-9
_TINY_SLOPE = 1e-9

Segment = tuple[float, float]
"""A cost per stored kWh, and for how many kWh it holds."""


class _Convex(NamedTuple):
    """A cost over a range of stored energy: its left end, then its segments, cheapest first."""

    kwh: float
    cost: float
    segments: list[Segment]


def hindsight_profits(history: History, battery: Battery, site: Site) -> Floats:
    """For each interval, the best profit had the history ended there. Efficiency is constant."""
    if battery.charge_slope or battery.discharge_slope:
        raise ValueError("the hindsight optimum needs a constant efficiency")
    hours, band_kwh = (
        history.calendar.hours,
        (battery.ceiling - battery.reserve) * battery.capacity_kwh,
    )
    loads_kwh = history.net_load_wh / 1000
    least_kwh, most_kwh = (
        hours * np.clip(limit_kw, -battery.power_kw, battery.power_kw)
        for limit_kw in site.battery_range_kw(loads_kwh / hours)
    )
    reach, profits = [_Convex(0.0, 0.0, [])], np.zeros(len(loads_kwh))
    rows = np.column_stack([history.prices / 1000, loads_kwh, -least_kwh, most_kwh])
    for number, row in enumerate(rows):
        if not np.isnan(row[0]):
            moves = _moves(battery, site.import_fee_per_kwh, *row.tolist())
            reach = [_after(before, move, band_kwh) for before in reach for move in moves]
            reach = _lower_envelope(reach) if len(reach) > 1 else reach
        profits[number] = -min(
            cost + sum(slope * kwh for slope, kwh in segments if slope < 0)
            for _, cost, segments in reach
        )
    return profits


def _moves(
    battery: Battery, fee: float, price: float, load_kwh: float, out_kwh: float, in_kwh: float
) -> list[_Convex]:
    """The cost of each change in stored energy. The fee applies while the meter imports."""
    efficiency, wear = battery.efficiency, battery.wear_cost_per_kwh
    covered_kwh, surplus_kwh = min(max(load_kwh, 0), out_kwh), min(max(-load_kwh, 0), in_kwh)
    down = [
        (price * efficiency - wear, (out_kwh - covered_kwh) / efficiency),
        ((price + fee) * efficiency - wear, covered_kwh / efficiency),
    ]
    up = [
        (price / efficiency, surplus_kwh * efficiency),
        ((price + fee) / efficiency, (in_kwh - surplus_kwh) * efficiency),
    ]
    down, up = ([segment for segment in side if segment[1] > _TINY_KWH] for side in (down, up))
    deepest = -sum(kwh for _, kwh in down), -sum(slope * kwh for slope, kwh in down)
    if down and up and down[-1][0] > up[0][0]:
        return [_Convex(*deepest, down), _Convex(0.0, 0.0, up)]
    return [_Convex(*deepest, down + up)]


def _after(before: _Convex, move: _Convex, band_kwh: float) -> _Convex:
    """The least cost of each stored energy after a move, from empty to full."""
    at, cost = before.kwh + move.kwh, before.cost + move.cost
    left, kept = max(at, 0.0), []
    for slope, kwh in sorted(before.segments + move.segments):
        cost += slope * min(max(-at, 0.0), kwh)
        inside_kwh = min(at + kwh, band_kwh) - max(at, 0.0)
        if inside_kwh > _TINY_KWH:
            kept.append((slope, inside_kwh))
        at += kwh
    return _Convex(left, cost, kept)


def _lower_envelope(pieces: list[_Convex]) -> list[_Convex]:
    """The least of some convex functions, cut into convex stretches."""
    corners = []
    for kwh, cost, segments in pieces:
        slopes, lengths = np.array([(0.0, 0.0), *segments]).T
        corners.append((kwh + np.cumsum(lengths), cost + np.cumsum(slopes * lengths)))

    def costs_at(points: Floats) -> Floats:
        return np.array([np.interp(points, xs, ys, np.nan, np.nan) for xs, ys in corners])

    def apart(points: Floats) -> Floats:
        points = np.sort(points)
        return points[np.flatnonzero(np.diff(points, prepend=-1.0) > _TINY_KWH)]

    # Between corners every function is a line, known by its middle and its slope.
    edges = apart(np.concatenate([xs for xs, _ in corners]))
    middles, widths = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
    costs = costs_at(middles)
    slopes = np.array(
        [
            np.array([np.nan, *(slope for slope, _ in piece.segments), np.nan])[
                xs.searchsorted(middles)
            ]
            for piece, (xs, _) in zip(pieces, corners, strict=True)
        ]
    )
    one, other = np.array(list(combinations(range(len(pieces)), 2))).T
    with np.errstate(divide="ignore", invalid="ignore"):
        crossings = (costs[one] - costs[other]) / (slopes[other] - slopes[one])
    points = apart(np.append(edges, (middles + crossings)[np.abs(crossings) < widths / 2]))
    centres = (points[:-1] + points[1:]) / 2
    cell = edges.searchsorted(centres) - 1
    lines = costs[:, cell] + slopes[:, cell] * (centres - middles[cell])
    lowest = np.where(np.isnan(lines), np.inf, lines).argmin(axis=0)

    stretches: list[_Convex] = []
    for start, kwh, slope, centre_cost in zip(
        points.tolist(),
        np.diff(points).tolist(),
        slopes[lowest, cell].tolist(),
        lines[lowest, np.arange(len(cell))].tolist(),
        strict=False,
    ):
        if np.isnan(slope):  # a sliver between two functions that should touch
            continue
        segments = stretches[-1].segments if stretches else []
        if not segments or slope < segments[-1][0] - _TINY_SLOPE:
            stretches.append(_Convex(start, centre_cost - slope * kwh / 2, [(slope, kwh)]))
        elif slope == segments[-1][0]:
            segments[-1] = slope, segments[-1][1] + kwh
        else:
            segments.append((slope, kwh))
    return stretches
