"""How far a run is from a mean-field equilibrium, in which no agent gains by acting otherwise."""

import math

import numpy as np
from scipy import sparse

from grid_model.arrays import Floats
from grid_testbed.planner.pools import read_record
from grid_testbed.planner.schedule import Market, best_schedule
from grid_testbed.results import Results
from iso_server.dispatch.general_solvers import Program

_NOTHING = 1e-6
"""A profit below this share of the worth of a full charge is none."""


def equilibrium_gap(run: Results, baseline: Results) -> float:
    """What the mean battery would gain by its best response, as a share of that response's profit.

    It responds to the realised average prices: those of the same slot of the day and the same
    kind of shock, in the window. It starts and ends with its real charge. It knows which days
    bring a shock, as no agent does, so the gap errs on the high side. NaN if no profit is possible.
    """
    record, hours = read_record(run, baseline), run.calendar.hours
    if not record.pools:
        return math.nan
    columns = [run.buses.index(pool.bus) for pool in record.pools]
    price = _average_prices(run, record.span)[:, columns]
    best_mw = best_schedule(record.pools, _fixed_prices(price), hours, price)
    stored_value = price.mean(axis=0) @ [pool.stored_mwh for pool in record.pools]
    best, made = (stored_value - hours * (price * mw).sum() for mw in (best_mw, record.draw_mw))
    full_value = np.abs(price).mean(axis=0) @ [pool.capacity_mwh for pool in record.pools]
    return float((best - made) / best) if best > _NOTHING * full_value else math.nan


def _average_prices(run: Results, span: slice) -> Floats:
    lmp = run.lmp[span].copy()
    slots = np.array([run.calendar.interval(n).slot for n in range(span.start, span.stop)])
    kinds = 3 * slots + run.shocked("demand")[span] + 2 * run.shocked("supply")[span]
    for kind in np.unique(kinds):
        lmp[kinds == kind] = lmp[kinds == kind].mean(axis=0)
    return lmp


def _fixed_prices(price: Floats) -> Market:
    """A market that buys and sells any amount."""
    cost = price.T.ravel()
    zeros, endless = np.zeros(len(cost)), np.full(len(cost), np.inf)
    same = sparse.eye_array(len(cost), format="csc")
    return Market(Program(cost, zeros, -endless, endless, same, zeros, zeros), same)
