"""What the operator announces for one slot."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Averages:
    """The mean field: the day-ahead schedule and the reduction of the average consumer."""

    schedule_wh: float = 0.0
    reduction_wh: float = 0.0

    def distance_wh(self, other: "Averages") -> float:
        """The 1-norm of the difference, on which the paper's iteration stops."""
        schedule = abs(self.schedule_wh - other.schedule_wh)
        return schedule + abs(self.reduction_wh - other.reduction_wh)


@dataclass(frozen=True, slots=True)
class Quote:
    """Trial averages, and the prices per MWh that they would bring."""

    averages: Averages
    sigma: float
    """The cost of straying from the averages, per kWh²."""
    day_ahead_price: float
    redispatch_price: float | None
    """``None`` where no reduction will be bought."""
