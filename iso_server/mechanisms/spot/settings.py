"""The options of the spot market."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, NonNegativeInt, model_validator

from grid_model.profile import ProfileSettings
from grid_model.settings import Settings
from grid_model.signal import ShockKind
from iso_server.network import NetworkSettings


def _check_order(bounds: tuple[float, float, float]) -> tuple[float, float, float]:
    if not 0 <= bounds[0] <= bounds[1] <= bounds[2]:
        raise ValueError("give [least, likeliest, most], none of them negative")
    return bounds


Triangle = Annotated[tuple[float, float, float], AfterValidator(_check_order)]
"""A triangular distribution."""


class Renewables(Settings):
    """The capacity factor of the generators of one kind, or with one name."""

    kind: str
    factor: ProfileSettings
    noise: Triangle = (1.0, 1.0, 1.0)
    """Multiplies the factor, for each generator and interval."""


class ShockSettings(Settings):
    """A surge of demand, or of supply such as wind, at the same hours on some days."""

    kind: ShockKind
    start_hour: float = Field(ge=0, lt=24)
    hours: float = Field(gt=0, le=24)
    size: Triangle
    """As a share of ``base``; drawn once for each shock."""
    base: ProfileSettings | None = None
    """In MW. By default, the market's other load."""
    days: tuple[NonNegativeInt, ...] = ()
    """Days on which it is certain, counted from 0."""
    per_day: float = Field(default=0.0, ge=0)
    """The rate of Poisson arrivals on the other days."""
    announced: bool = True


class SpotSettings(Settings):
    """The ``[mechanism]`` table of ``spot``."""

    network: NetworkSettings = NetworkSettings()
    price_cap: float = Field(default=10_000.0, le=1e6)
    price_floor: float = Field(default=-1_000.0, ge=-1e6)
    load: ProfileSettings | None = None
    """The load that is not enrolled, in MW, spread as the network's own is. By default, that."""
    daily_variation: float = Field(default=0.0, ge=0, le=0.3)
    """The standard deviation of a factor on that load, drawn for each day."""
    renewables: tuple[Renewables, ...] = ()
    shocks: tuple[ShockSettings, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.price_floor >= self.price_cap:
            raise ValueError("price_floor must be below price_cap")
        return self
