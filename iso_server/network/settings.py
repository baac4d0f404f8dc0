"""The table that picks a network and adjusts it, and the format of the bundled networks."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Self

from pydantic import Field, PositiveFloat, model_validator

from grid_model.errors import UserError
from grid_model.settings import Document, Name, Settings, load, suggest
from iso_server.network.costs import QuadraticCost
from iso_server.network.matpower import read_case
from iso_server.network.model import Branch, Bus, Generator, Network

_BUNDLED = Path(__file__).with_name("bundled")


class GeneratorSettings(Settings):
    """A generator that costs ``quadratic_cost``·p² + ``linear_cost``·p an hour at p MW."""

    bus: int
    name: Name | None = None
    kind: str = ""
    max_mw: float
    min_mw: float = 0.0
    linear_cost: float = 0.0
    quadratic_cost: float = Field(default=0.0, ge=0)

    @model_validator(mode="after")
    def _limits_are_in_order(self) -> Self:
        self.build(0)
        return self

    def build(self, place: int) -> Generator:
        cost = QuadraticCost(self.linear_cost, self.quadratic_cost)
        name = self.name or f"G{place + 1}"
        return Generator(name, self.bus, self.min_mw, self.max_mw, cost, self.kind)


class LineSettings(Settings):
    """A new limit for each branch between two buses, whichever way round they are named."""

    from_bus: int
    to_bus: int
    limit_mw: PositiveFloat


class NetworkSettings(Settings):
    """A bundled network or a MATPOWER case, with changes. With neither it is ``ieee14``."""

    bundled: str | None = None
    case_file: Path | None = None
    line_limit_mw: PositiveFloat | None = None
    """Replaces every branch's limit; ``lines`` is applied after it."""
    lines: tuple[LineSettings, ...] = ()
    generators: tuple[GeneratorSettings, ...] = ()
    """If there are any, they replace all of the network's own."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.bundled is not None and self.case_file is not None:
            raise ValueError("give either bundled or case_file, not both")
        known = [path.stem for path in _BUNDLED.glob("*.toml")]
        if self.bundled is not None and self.bundled not in known:
            raise ValueError(f"no bundled network {self.bundled!r}; {suggest(self.bundled, known)}")
        return self

    def build(self) -> Network:
        """Read the network and apply the changes."""
        if self.case_file is not None:
            network = read_case(self.case_file, generators=not self.generators)
        else:
            name = self.bundled or "ieee14"
            network = load(_BundledNetwork, _BUNDLED / f"{name}.toml").build(name)
        try:
            return replace(
                network,
                branches=self._limited(network.branches),
                generators=_built(self.generators) or network.generators,
            )
        except ValueError as error:
            raise UserError(f"network {network.name}: {error}") from error

    def _limited(self, branches: tuple[Branch, ...]) -> tuple[Branch, ...]:
        ends = [frozenset((branch.from_bus, branch.to_bus)) for branch in branches]
        limits = dict.fromkeys(ends, self.line_limit_mw)
        for line in self.lines:
            pair = frozenset((line.from_bus, line.to_bus))
            if pair not in limits:
                raise ValueError(f"lines: no branch joins buses {line.from_bus} and {line.to_bus}")
            limits[pair] = line.limit_mw
        return tuple(
            replace(branch, limit_mw=limits[pair] or branch.limit_mw)
            for branch, pair in zip(branches, ends, strict=True)
        )


class _BundledBus(Settings):
    bus: int
    name: str = ""
    load_mw: float = 0.0
    position: tuple[float, float]


class _BundledBranch(Settings):
    buses: tuple[int, int]
    reactance: float
    tap: float = 1.0
    limit_mw: float = math.inf


class _BundledNetwork(Document):
    """Reactances are per unit on 100 MVA."""

    reference_bus: int
    buses: tuple[_BundledBus, ...]
    branches: tuple[_BundledBranch, ...]
    generators: tuple[GeneratorSettings, ...]

    def build(self, name: str) -> Network:
        return Network(
            name,
            tuple(Bus(b.bus, b.load_mw, name=b.name, position=b.position) for b in self.buses),
            tuple(Branch(*b.buses, b.reactance * b.tap, b.limit_mw) for b in self.branches),
            _built(self.generators),
            self.reference_bus,
        )


def _built(generators: tuple[GeneratorSettings, ...]) -> tuple[Generator, ...]:
    return tuple(generator.build(place) for place, generator in enumerate(generators))
