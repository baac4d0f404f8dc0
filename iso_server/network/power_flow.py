"""The DC power flow: how injections at buses become flows on branches."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from grid_model.arrays import Floats, Ints
from grid_model.errors import UserError
from iso_server.network.model import Network


class PowerFlow:
    """A network's linear algebra, factorised once. Each island has a reference bus of its own.

    Angles are in radians times the base power, so that flows come out in MW.
    """

    def __init__(self, network: Network) -> None:
        branches, index = network.branches, network.index
        self.size = len(index)
        self._start = np.array([index[branch.from_bus] for branch in branches], dtype=np.int64)
        self._end = np.array([index[branch.to_bus] for branch in branches], dtype=np.int64)
        self._susceptance: Floats = np.array([1 / branch.reactance for branch in branches])
        self.limit_mw: Floats = np.array([branch.limit_mw for branch in branches], dtype=np.float64)

        identity = sparse.eye_array(self.size, format="csr")
        self.incidence = identity[self._start] - identity[self._end]
        self.flow_by_angle = sparse.csr_array(self.incidence * self._susceptance[:, None])
        shifts = np.radians([branch.shift_degrees for branch in branches])
        self.shift_mw: Floats = -self._susceptance * shifts * network.base_mva
        """What phase shifters drive along their branches while all angles are equal."""
        self._shift_outflow_mw = self._outflow(self.shift_mw)

        links = abs(self.incidence)
        self.islands, island = connected_components(links.T @ links, directed=False)
        self.island: Ints = island.astype(np.int64)
        self.references: Ints = np.unique(island, return_index=True)[1]
        self.references[island[index[network.reference_bus]]] = index[network.reference_bus]

        self._free = np.ones(self.size)
        self._free[self.references] = 0
        keep = sparse.diags_array(self._free)
        grounded = keep @ self.incidence.T @ self.flow_by_angle @ keep + (identity - keep)
        try:
            self._factors = splu(sparse.csc_array(grounded), permc_spec="MMD_AT_PLUS_A")
        except RuntimeError as error:
            raise UserError(
                f"network {network.name}: positive and negative reactances cancel, "
                "so its flows are not defined"
            ) from error

    def flows_mw(self, injection_mw: Floats) -> Floats:
        """The flow on each branch. Each reference bus takes up its island's imbalance."""
        angle = self._angles(injection_mw - self._shift_outflow_mw)
        return (angle[self._start] - angle[self._end]) * self._susceptance + self.shift_mw

    def sensitivity(self, weight: Floats) -> Floats:
        """By bus, how a weighted sum of the flows grows with one more MW injected there."""
        return self._angles(self._outflow(weight * self._susceptance))

    def _outflow(self, flow: Floats) -> Floats:
        leaving = np.bincount(self._start, flow, self.size) - np.bincount(
            self._end, flow, self.size
        )
        return leaving.astype(np.float64, copy=False)

    def _angles(self, injection: Floats) -> Floats:
        angle: Floats = self._factors.solve(injection * self._free)
        return angle
