"""The operator's warning of a shock."""

from dataclasses import dataclass
from typing import Literal

ShockKind = Literal["demand", "supply"]


@dataclass(frozen=True, slots=True)
class Signal:
    """A shock covers these slots: that of the interval on offer, then the ones that follow it."""

    kind: ShockKind
    slots: tuple[int, ...]
