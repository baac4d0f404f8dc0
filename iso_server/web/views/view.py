"""The parts of a view, in the form in which the page draws them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from grid_report import Chart, Headline, figure


@dataclass(frozen=True)
class Panel:
    """A figure in its frame."""

    title: str
    figure: dict[str, Any]
    note: str = ""
    half: bool = True

    @classmethod
    def of(cls, chart: Chart) -> "Panel":
        """The panel that shows a chart."""
        return cls(chart.title, figure(chart), chart.note, chart.half)


@dataclass(frozen=True)
class View:
    """Headline figures above panels."""

    headlines: Sequence[Headline]
    panels: Sequence[Panel | Chart]

    def as_json(self) -> dict[str, Any]:
        """The view as JSON can hold it."""
        panels = (each if isinstance(each, Panel) else Panel.of(each) for each in self.panels)
        return {
            "headlines": [asdict(each) | {"value": each.text} for each in self.headlines],
            "panels": [vars(panel) for panel in panels],
        }

    def __add__(self, other: "View") -> "View":
        return View([*self.headlines, *other.headlines], [*self.panels, *other.panels])
