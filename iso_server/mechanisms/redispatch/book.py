"""What the redispatch market remembers between rounds. All energies are for one home."""

from dataclasses import dataclass, field

from grid_model.redispatch.search import Search
from grid_protocol.redispatch import Answer, Plan


@dataclass(slots=True)
class Negotiation:
    """A day-ahead market under way: one search for each interval from ``first`` to midnight."""

    first: int
    searches: list[Search]
    answers: dict[str, Answer] = field(default_factory=dict)
    """Each agent's latest, which stands while it is silent."""


@dataclass(slots=True)
class Slot:
    """What was agreed for one interval."""

    equilibrium: Search
    failure: str | None
    """Why the interval cannot be traded, if its search did not converge."""
    schedule_wh: dict[str, int]
    redispatch: Search | None = None
    """Present if the schedules congest the feeder."""
    sellers: list[str] = field(default_factory=list)
    """The agents that have answered every redispatch round so far."""
    reduction_wh: dict[str, int] = field(default_factory=dict)


@dataclass(slots=True)
class History:
    """The schedules of the days without redispatch, summed by slot of the day."""

    days: int = 0
    counts: list[int] = field(default_factory=list)
    totals_wh: dict[str, list[int]] = field(default_factory=dict)

    def add_day(self, schedules: list[tuple[int, dict[str, int]]], slots_per_day: int) -> None:
        """Count one day's schedules, each with its slot. A day may skip or repeat a slot."""
        self.days += 1
        self.counts = self.counts or [0] * slots_per_day
        for slot, schedule_wh in schedules:
            self.counts[slot] += 1
            for name, energy_wh in schedule_wh.items():
                self.totals_wh.setdefault(name, [0] * slots_per_day)[slot] += energy_wh

    def baseline_wh(self, name: str, slot: int) -> int:
        """An agent's mean schedule; nothing for one that came later."""
        totals = self.totals_wh.get(name)
        return totals[slot] // max(self.counts[slot], 1) if totals else 0


@dataclass(slots=True)
class Book:
    """The whole state. ``slots`` are the intervals from ``first`` on."""

    negotiation: Negotiation | None = None
    first: int = 0
    slots: list[Slot] = field(default_factory=list)
    history: History = field(default_factory=History)
    edition: int = 0

    def slot(self, number: int) -> Slot | None:
        """What was agreed for an interval, or ``None`` if its day has not been traded yet."""
        index = number - self.first
        return self.slots[index] if 0 <= index < len(self.slots) else None

    def plan(self, name: str, with_baseline: bool) -> Plan:
        """One agent's part of the book."""
        day = range(len(self.history.counts))
        baseline_wh = tuple(self.history.baseline_wh(name, slot) for slot in day)
        return Plan(
            edition=self.edition,
            first=self.first,
            schedule_wh=tuple(slot.schedule_wh.get(name, 0) for slot in self.slots),
            reduction_wh=tuple(slot.reduction_wh.get(name, 0) for slot in self.slots),
            baseline_wh=baseline_wh if with_baseline else None,
        )
