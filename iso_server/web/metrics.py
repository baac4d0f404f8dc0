"""Prometheus metrics. They are counted in the ledger, so a restart resets none of them."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from prometheus_client import generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from iso_server.ledger.database import Database
from iso_server.web.status import read_status

_GATE_BUCKETS = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3000, 10_000)
_CLEARING_BUCKETS = (0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30)


def render_metrics(database: Database, stall_seconds: float) -> bytes:
    """The metrics in Prometheus's text format."""
    return generate_latest(_Ledger(database, stall_seconds))


@dataclass(frozen=True)
class _Ledger(Collector):
    database: Database
    stall_seconds: float

    def collect(self) -> Iterator[Metric]:
        status = read_status(self.database, time.time(), self.stall_seconds)
        for name, meaning, value in (
            ("healthy", "0 if clearing has stalled.", status.problem is None),
            ("paused", "1 while the market is paused.", status.phase == "paused"),
            ("agents_enrolled", "Agents that may bid.", status.enrolled),
            ("agents_online", "Agents that are online.", status.online),
            ("agents_faulty", "Agents that report a fault.", status.faulty),
        ):
            yield GaugeMetricFamily(f"gridflock_{name}", meaning, value)
        yield self._histogram("gate_seconds", "How long each gate was open.", _GATE_BUCKETS)
        yield self._histogram("clearing_seconds", "How long clearing took.", _CLEARING_BUCKETS)
        for name, meaning, column in (
            ("bids", "Bids that were cleared.", "total(bids) FROM rounds"),
            ("bids_missing", "Bids replaced by an estimate.", "total(bids_missing) FROM rounds"),
            (
                "solver_fallbacks",
                "Intervals that took a second solver.",
                "total(fallback) FROM intervals",
            ),
        ):
            total = self.database.value(f"SELECT {column}")
            yield CounterMetricFamily(f"gridflock_{name}", meaning, total)
        states = dict.fromkeys(("cleared", "down", "paused", "failed"), 0)
        states.update(self.database.rows("SELECT state, count(*) FROM intervals GROUP BY state"))
        yield _counter("intervals", "Intervals, by how they ended.", "state", states.items())
        refusals = {"late": 0, **dict(self.database.rows("SELECT code, count FROM refusals"))}
        yield _counter("refusals", "Bids and other messages refused.", "code", refusals.items())

    def _histogram(self, column: str, meaning: str, bounds: tuple[float, ...]) -> Metric:
        below = ", ".join(f"total({column} <= ?)" for _ in bounds)
        query = f"SELECT total({column}), {below}, count(*) FROM rounds"
        ((seconds, *counts),) = self.database.rows(query, bounds)
        buckets = list(zip([*(str(float(bound)) for bound in bounds), "+Inf"], counts, strict=True))
        return HistogramMetricFamily(f"gridflock_{column}", meaning, buckets, seconds)


def _counter(name: str, meaning: str, label: str, counts: Iterable[tuple[str, int]]) -> Metric:
    family = CounterMetricFamily(f"gridflock_{name}", meaning, labels=[label])
    for value, count in counts:
        family.add_metric([value], count)
    return family
