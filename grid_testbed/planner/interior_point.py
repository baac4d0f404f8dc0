"""Solves the planner's programs with Clarabel.

They are large and often almost linear. A first-order method such as OSQP then crawls, where an
interior-point method needs some twenty steps whatever the costs.
"""

import clarabel
import numpy as np
from scipy import sparse

from grid_model.arrays import Floats
from grid_model.errors import UserError
from iso_server.dispatch.general_solvers import Program


def solve(program: Program) -> tuple[Floats, Floats]:
    """Return the values, and the price of each row that is an equation."""
    rows = sparse.vstack([program.matrix, sparse.eye_array(len(program.cost))], format="csr")
    lower = np.concatenate([program.row_lower, program.lower])
    upper = np.concatenate([program.row_upper, program.upper])
    fixed = lower == upper
    capped, floored = ~fixed & np.isfinite(upper), ~fixed & np.isfinite(lower)
    equations, limits = int(fixed.sum()), int(capped.sum() + floored.sum())
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix(sparse.diags_array(program.curvature)),
        program.cost,
        sparse.csc_matrix(sparse.vstack([rows[fixed], rows[capped], -rows[floored]])),
        np.concatenate([upper[fixed], upper[capped], -lower[floored]]),
        [clarabel.ZeroConeT(equations), clarabel.NonnegativeConeT(limits)],
        settings,
    ).solve()
    if str(solution.status) not in ("Solved", "AlmostSolved"):
        raise UserError(f"the planner found no schedule for this window ({solution.status})")
    prices = np.zeros(len(lower))
    prices[fixed] = -np.array(solution.z)[:equations]
    return np.array(solution.x), prices[: len(program.row_lower)]
