"""What the operator knows about an agent. None of it is ever taken from a bid."""

from pydantic import Field

from grid_model.settings import Name, Settings


class Enrolment(Settings):
    """An agent's place and limits. Limits, bids and readings are for one home, before ``scale``."""

    name: Name
    bus: int = Field(ge=0, lt=2**31)
    import_limit_kw: float = Field(default=25.0, ge=0, le=1e8)
    export_limit_kw: float = Field(default=25.0, ge=0, le=1e8)
    scale: int = Field(default=1, ge=1, le=10**6)
    """How many homes this agent stands for."""
    members: int = Field(default=0, ge=0)
    """For a pool, how many devices it bids for. A pool may send a longer curve than a device."""
    capacity_kwh: float = Field(default=0.0, ge=0)
    """The battery's size, which only weights the fleet's state of charge in reports."""

    def energy_range_wh(self, hours: float) -> tuple[float, float]:
        """The least and the most that it may bid for an interval."""
        return -1000 * self.export_limit_kw * hours, 1000 * self.import_limit_kw * hours
