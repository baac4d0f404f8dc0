"""What a chart shows, apart from how it is drawn."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import datetime
from itertools import groupby
from typing import Any, Literal

from numpy.typing import NDArray

Values = Sequence[float | None] | NDArray[Any]
Position = float | datetime
Positions = Sequence[float] | Sequence[datetime] | NDArray[Any]
Dash = Literal["solid", "dash", "dot", "dashdot", "longdash", "longdashdot"]


def _check_lengths(name: str, *columns: Values | Positions | Sequence[str] | None) -> None:
    lengths = [len(column) for column in columns if column is not None]
    if len(set(lengths)) > 1:
        raise ValueError(f"the columns of {name!r} differ in length: {lengths}")


@dataclass(frozen=True)
class Axis:
    """An axis's title, with its unit, and its scale."""

    title: str
    _: KW_ONLY
    log: bool = False
    range: tuple[float, float] | None = None
    """In the data's units, on a log scale too."""
    from_zero: bool = False
    percent: bool = False
    """Show shares as percentages."""


@dataclass(frozen=True)
class Line:
    """One series, joined in the order given."""

    name: str
    x: Positions
    y: Values
    _: KW_ONLY
    band: tuple[Values, Values] | None = None
    """The lower and the upper edge of a shaded band."""
    step: bool = False
    """Hold each value until the next x."""
    dash: Dash | None = None
    markers: bool = False
    muted: bool = False
    """Thin and grey, for a reference or a background."""
    style: int | None = None

    def __post_init__(self) -> None:
        _check_lengths(self.name, self.x, self.y, *(self.band or ()))


@dataclass(frozen=True)
class Bars:
    """One series of bars, with a value for each of the chart's categories."""

    name: str
    values: Values
    _: KW_ONLY
    errors: Values | None = None
    """How far each error bar reaches on either side."""
    style: int | None = None

    def __post_init__(self) -> None:
        _check_lengths(self.name, self.values, self.errors)


@dataclass(frozen=True)
class Points:
    """One series of unjoined points."""

    name: str
    x: Positions
    y: Values
    _: KW_ONLY
    labels: Sequence[str] | None = None
    errors: Values | None = None
    style: int | None = None

    def __post_init__(self) -> None:
        _check_lengths(self.name, self.x, self.y, self.labels, self.errors)


@dataclass(frozen=True)
class Level:
    """A labelled horizontal rule: a limit, a target, a published figure."""

    value: float
    label: str


@dataclass(frozen=True)
class Span:
    """A shaded stretch of the x axis. Those with the same label share a look and a legend entry."""

    start: Position
    end: Position
    label: str


def spans_where(
    flags: Sequence[bool] | NDArray[Any], starts: Positions, ends: Positions, label: str
) -> list[Span]:
    """One span for each unbroken run of flagged periods."""
    runs = (list(run) for on, run in groupby(range(len(flags)), lambda i: bool(flags[i])) if on)
    return [Span(starts[run[0]], ends[run[-1]], label) for run in runs]


@dataclass(frozen=True)
class Frame:
    """What all charts have."""

    title: str
    _: KW_ONLY
    x: Axis | str = ""
    y: Axis | str = ""
    levels: Sequence[Level] = ()
    note: str = ""
    half: bool = False


@dataclass(frozen=True, kw_only=True)
class LineChart(Frame):
    """Lines over numbers or time."""

    lines: Sequence[Line]
    spans: Sequence[Span] = ()


@dataclass(frozen=True, kw_only=True)
class BarChart(Frame):
    """Bars by category."""

    categories: Sequence[str]
    bars: Sequence[Bars]
    stacked: bool = False

    def __post_init__(self) -> None:
        _check_lengths(self.title, self.categories, *(bars.values for bars in self.bars))


@dataclass(frozen=True, kw_only=True)
class ScatterChart(Frame):
    """Points, and any lines to compare them with."""

    points: Sequence[Points]
    lines: Sequence[Line] = ()
    spans: Sequence[Span] = ()


Chart = LineChart | BarChart | ScatterChart
