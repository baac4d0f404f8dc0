"""The linear algebra of one active-set step."""

import numpy as np
from scipy.linalg.lapack import dgeqrf, dgesv, dorgqr, dtrtrs

from grid_model.arrays import Floats
from iso_server.dispatch.problem import SolverError

_DAMPING = 1e-13
"""Added to the curvature, so that a direction with none is long rather than undefined."""


class Directions:
    """Splits moves of the constraints' prices into the *held* and the *free*.

    A held move would shift a marginal block's price; a free one leaves them all still. A QR
    factorisation keeps the two apart to rounding, however small the move. LAPACK is called
    directly because the matrices are tiny, and the wrappers' checks would take most of the time.
    """

    def __init__(self, marginal_columns: Floats) -> None:
        rows, count = marginal_columns.shape
        if count > rows:
            raise SolverError("its binding set is singular")
        square = np.zeros((rows, rows), order="F")
        square[:, :count] = marginal_columns
        packed, reflectors, *_ = dgeqrf(square)
        basis: Floats = dorgqr(packed, reflectors)[0]
        self._triangle = packed[:count, :count]
        self._held, self._free = basis[:, :count], basis[:, count:]

    def unmet_mw(self, gap_mw: Floats) -> Floats:
        """The part of a gap that the marginal blocks cannot fill."""
        return self._free @ (gap_mw @ self._free)

    def marginal_mw(self, gap_mw: Floats) -> Floats:
        """The use of the marginal blocks that fills the rest."""
        return self._divide(gap_mw @ self._held, transposed=False)

    def held_step(self, shift: Floats) -> Floats:
        """The least move that shifts the marginal blocks' prices by this much."""
        return self._held @ self._divide(shift, transposed=True)

    def free_step(self, gap_mw: Floats, curvature: Floats) -> Floats:
        """Newton's step: the free move at which the sloped blocks would fill the gap."""
        if not self._free.size:
            return np.zeros(len(gap_mw))
        reduced = self._free.T @ curvature @ self._free
        reduced.flat[:: len(reduced) + 1] += _DAMPING * (1 + curvature.max())
        step: Floats = self._free @ dgesv(reduced, gap_mw @ self._free)[2]
        return step

    def _divide(self, values: Floats, transposed: bool) -> Floats:
        if not len(values):
            return values
        solution, failed = dtrtrs(self._triangle, values, trans=transposed)
        if failed:
            raise SolverError("its binding set is singular")
        return np.asarray(solution)
