"""A network as a DC power flow sees it. It holds only what is in service."""

import math
from collections import Counter
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from grid_model.arrays import Floats
from iso_server.network.costs import Cost


@dataclass(frozen=True, slots=True)
class Bus:
    """A node. ``shunt_mw`` is drawn whatever the demand, as a shunt conductance is."""

    number: int
    load_mw: float = 0.0
    shunt_mw: float = 0.0
    name: str = ""
    position: tuple[float, float] | None = None
    """East and north: longitude and latitude, or the place in a diagram."""


@dataclass(frozen=True, slots=True)
class Branch:
    """A line or transformer. Flow is positive from ``from_bus``; no limit is infinity."""

    from_bus: int
    to_bus: int
    reactance: float
    """Per unit, times the tap ratio."""
    limit_mw: float = math.inf
    shift_degrees: float = 0.0

    def __post_init__(self) -> None:
        if self.reactance == 0:
            raise ValueError("its reactance is 0; give it a small one, or merge its two buses")
        if self.limit_mw <= 0:
            raise ValueError(f"its limit of {self.limit_mw:g} MW is not positive")


@dataclass(frozen=True, slots=True)
class Generator:
    """A plant that is always on. A negative output is a load that the operator may dispatch."""

    name: str
    bus: int
    min_mw: float
    max_mw: float
    cost: Cost
    kind: str = ""

    def __post_init__(self) -> None:
        if self.min_mw > self.max_mw:
            raise ValueError(
                f"its minimum of {self.min_mw:g} MW is above its maximum of {self.max_mw:g} MW"
            )


@dataclass(frozen=True)
class Network:
    """Buses, branches and generators. Every array "by bus" is in the order of ``buses``."""

    name: str
    nodes: tuple[Bus, ...]
    branches: tuple[Branch, ...]
    generators: tuple[Generator, ...]
    reference_bus: int
    base_mva: float = 100.0
    isolated: tuple[int, ...] = ()
    """Buses that the case marks as out of service. They have no price."""

    def __post_init__(self) -> None:
        _refuse_repeats("bus", [*self.buses, *self.isolated])
        _refuse_repeats("generator", [generator.name for generator in self.generators])
        self.require(self.reference_bus, "the reference")
        for generator in self.generators:
            self.require(generator.bus, f"generator {generator.name!r}")
        for branch in self.branches:
            for bus in (branch.from_bus, branch.to_bus):
                self.require(bus, f"branch {branch.from_bus}-{branch.to_bus}")

    @cached_property
    def buses(self) -> tuple[int, ...]:
        """The bus numbers, as the case gives them."""
        return tuple(node.number for node in self.nodes)

    @cached_property
    def index(self) -> dict[int, int]:
        """Each bus number's place in an array by bus."""
        return {bus: place for place, bus in enumerate(self.buses)}

    @property
    def load_mw(self) -> Floats:
        """The case's own load by bus, without shunts."""
        return np.array([node.load_mw for node in self.nodes], dtype=np.float64)

    @property
    def shunt_mw(self) -> Floats:
        return np.array([node.shunt_mw for node in self.nodes], dtype=np.float64)

    def require(self, bus: int, user: str) -> None:
        """Raise ``ValueError`` unless ``user`` can be connected at this bus."""
        if bus not in self.index:
            state = "is marked isolated in" if bus in self.isolated else "is not in"
            raise ValueError(f"{user} is at bus {bus}, which {state} the network")

    def describe(self) -> dict[str, Any]:
        """The network as JSON can hold it. An unknown position or no limit is ``None``."""
        return {
            "name": self.name,
            "reference_bus": self.reference_bus,
            "buses": [
                {
                    "bus": node.number,
                    "name": node.name,
                    "load_mw": node.load_mw,
                    "x": node.position[0] if node.position else None,
                    "y": node.position[1] if node.position else None,
                }
                for node in self.nodes
            ],
            "branches": [
                {
                    "from_bus": branch.from_bus,
                    "to_bus": branch.to_bus,
                    "limit_mw": branch.limit_mw if math.isfinite(branch.limit_mw) else None,
                }
                for branch in self.branches
            ],
            "generators": [asdict(generator) for generator in self.generators],
        }


def _refuse_repeats(kind: str, names: list[int] | list[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"{kind} {name!r} is listed {count} times")
