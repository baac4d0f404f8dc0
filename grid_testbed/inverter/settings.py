"""What the emulated inverter looks like, and when it misbehaves."""

from typing import Literal, Self

from pydantic import Field, model_validator

from edge_agent.devices.simulated import HomeOptions
from edge_agent.devices.sunspec.points import METERS
from grid_model.settings import Settings
from grid_testbed.inverter.layout import BLANKS

Fault = Literal["timeout", "restart", "ignored-write", "no-effect", "frozen"]


class ScheduledFault(Settings):
    """A fault, timed in real seconds from the inverter's start."""

    kind: Fault
    after_seconds: float = Field(default=0.0, ge=0)
    for_seconds: float = Field(default=10.0, gt=0)


class InverterSettings(HomeOptions):
    """The options of the ``inverter`` device: those of a simulated home, and these."""

    models: tuple[int, ...] = (701, 704, 713, 203)
    """The SunSpec models that follow the common one."""
    base: Literal[40000, 0, 50000] = 40000
    grid_sign: Literal[1, -1] = 1
    """-1 to report export as positive."""
    faults: tuple[ScheduledFault, ...] = ()

    @model_validator(mode="after")
    def _check_models(self) -> Self:
        for model in self.models:
            if model not in BLANKS or model == 1 or self.models.count(model) > 1:
                known = ", ".join(str(number) for number in sorted(BLANKS)[1:])
                raise ValueError(f"models: cannot add {model}; choose each once from {known}")
        if not set(self.models) & set(METERS):
            raise ValueError("models: add a meter, such as 203")
        return self
