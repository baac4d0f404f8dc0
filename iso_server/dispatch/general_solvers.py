"""The fallbacks: general solvers, given the whole problem afresh with an angle for each bus."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from grid_model.arrays import Floats
from iso_server.dispatch.problem import Answer, Problem, SolverError

_TIME_LIMIT_S = 30.0
"""A last resort: the limits on iterations, which are repeatable, should end a search first."""


@dataclass(frozen=True, slots=True)
class Program:
    """Minimise ``cost``·x + ½ ``curvature``·x², with x and ``matrix @ x`` within bounds."""

    cost: Floats
    curvature: Floats
    lower: Floats
    upper: Floats
    matrix: Any
    row_lower: Floats
    row_upper: Floats


def formulate(problem: Problem) -> Program:
    """Columns are blocks, then angles. Rows are the buses' balances, then the branches' flows."""
    grid, blocks = problem.grid, problem.blocks
    count = len(blocks.bus)
    at_bus = sparse.csr_array(
        (np.ones(count), (blocks.bus, np.arange(count))), shape=(grid.size, count)
    )
    widest_angle = np.full(grid.size, np.inf)
    widest_angle[grid.references] = 0
    need_mw = problem.need_mw + grid.incidence.T @ grid.shift_mw
    return Program(
        cost=np.concatenate([blocks.price, np.zeros(grid.size)]),
        curvature=np.concatenate([blocks.slope, np.zeros(grid.size)]),
        lower=np.concatenate([np.zeros(count), -widest_angle]),
        upper=np.concatenate([blocks.width_mw, widest_angle]),
        matrix=sparse.block_array(
            [[at_bus, -grid.incidence.T @ grid.flow_by_angle], [None, grid.flow_by_angle]],
            format="csc",
        ),
        row_lower=np.concatenate([need_mw, -grid.limit_mw - grid.shift_mw]),
        row_upper=np.concatenate([need_mw, grid.limit_mw - grid.shift_mw]),
    )


def _answer(problem: Problem, values: Floats, row_prices: Floats) -> Answer:
    width_mw, buses = problem.blocks.width_mw, problem.grid.size
    used_mw = np.clip(values[: len(width_mw)], 0, width_mw)
    return Answer(used_mw, row_prices[:buses], -row_prices[buses:])


class Highs:
    """HiGHS: the simplex method, or its active-set method if any cost is quadratic."""

    name = "highs"

    def solve(self, problem: Problem) -> Answer:
        import highspy  # most runs never need it

        program = formulate(problem)
        model = highspy.HighsModel()
        linear = model.lp_
        linear.num_row_, linear.num_col_ = program.matrix.shape
        linear.col_cost_ = program.cost
        linear.col_lower_, linear.col_upper_ = program.lower, program.upper
        linear.row_lower_, linear.row_upper_ = program.row_lower, program.row_upper
        linear.a_matrix_.start_ = program.matrix.indptr
        linear.a_matrix_.index_ = program.matrix.indices
        linear.a_matrix_.value_ = program.matrix.data
        if len(curved := np.flatnonzero(program.curvature)):
            model.hessian_.dim_ = linear.num_col_
            model.hessian_.start_ = np.searchsorted(curved, np.arange(linear.num_col_ + 1))
            model.hessian_.index_, model.hessian_.value_ = curved, program.curvature[curved]
        solver = highspy.Highs()
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("time_limit", _TIME_LIMIT_S)
        solver.setOptionValue("qp_iteration_limit", 200 + 2 * linear.num_col_)
        solver.setOptionValue("qp_regularization_value", 1e-12)  # the default shifts prices
        solver.passModel(model)
        solver.run()
        solution = solver.getSolution()
        if not (solution.value_valid and solution.dual_valid):
            raise SolverError(solver.modelStatusToString(solver.getModelStatus()).lower())
        return _answer(problem, np.array(solution.col_value), np.array(solution.row_dual))


class Osqp:
    """OSQP, an operator-splitting method, with its answer polished."""

    name = "osqp"

    def solve(self, problem: Problem) -> Answer:
        import osqp  # most runs never need it

        program = formulate(problem)
        rows, columns = program.matrix.shape
        solver = osqp.OSQP()
        try:
            solver.setup(
                sparse.csc_matrix(sparse.diags_array(program.curvature)),
                program.cost,
                sparse.csc_matrix(sparse.vstack([program.matrix, sparse.eye_array(columns)])),
                np.concatenate([program.row_lower, program.lower]),
                np.concatenate([program.row_upper, program.upper]),
                eps_abs=1e-9,
                eps_rel=1e-9,
                max_iter=200_000,
                time_limit=_TIME_LIMIT_S,
                polishing=True,
                verbose=False,
            )
        except osqp.OSQPException as error:
            raise SolverError("it cannot take this problem") from error
        result = solver.solve(raise_error=False)
        if "infeasible" in result.info.status:
            raise SolverError(result.info.status)
        return _answer(problem, result.x, -result.y[:rows])
