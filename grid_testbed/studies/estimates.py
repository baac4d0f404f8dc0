"""Means over seeds, and how far to trust them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from grid_model.arrays import Floats
from grid_report import format_number

CONFIDENCE = 0.95


@dataclass(frozen=True, slots=True)
class Estimate:
    """A mean of independent samples. What too few samples cannot tell is NaN."""

    mean: float
    spread: float
    """The samples' standard deviation."""
    margin: float
    """Half the width of the mean's 95% confidence interval, by Student's t."""
    count: int

    def __str__(self) -> str:
        margin = f" ± {self.margin:.2g}" if self.margin < 10 else f" ± {self.margin:,.0f}"
        return format_number(self.mean) + (margin if self.count > 1 else "")


def estimate(samples: Iterable[float | None]) -> Estimate:
    """Estimate a mean, leaving out samples that are ``None`` or NaN.

    To compare arms that share their random numbers, pass the differences, seed by seed.
    """
    known = [float(sample) for sample in samples if sample is not None and not math.isnan(sample)]
    if len(known) < 2:
        return Estimate(known[0] if known else math.nan, math.nan, math.nan, len(known))
    spread = float(np.std(known, ddof=1))
    return Estimate(float(np.mean(known)), spread, spread * _reach(len(known)), len(known))


def mean_figures(seeds: Sequence[Any]) -> dict[str, float]:
    """The mean of every number in some records (mappings, dataclasses or models), by its name."""
    rows = [seed if isinstance(seed, Mapping) else _fields(seed) for seed in seeds]
    return {
        name: estimate(row[name] for row in rows).mean
        for name in rows[0]
        if all(isinstance(row[name], int | float | None) for row in rows)
    }


def mean_and_band(series: ArrayLike) -> tuple[Floats, tuple[Floats, Floats]]:
    """The mean of one series a seed, and its 95% confidence band: a `Line`'s y and ``band``."""
    rows = np.asarray(series, dtype=np.float64)
    mean = rows.mean(axis=0)
    margin = rows.std(axis=0, ddof=1) * _reach(len(rows)) if len(rows) > 1 else 0.0
    return mean, (mean - margin, mean + margin)


def _reach(count: int) -> float:
    """The confidence margin, in standard deviations of the samples."""
    return float(stdtrit(count - 1, (1 + CONFIDENCE) / 2)) / math.sqrt(count)


def _fields(record: Any) -> dict[str, Any]:
    names = getattr(record, "__dataclass_fields__", None) or type(record).model_fields
    return {name: getattr(record, name) for name in names}
