"""What each fault did: as the injector saw it, and against a run without faults."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from grid_model.arrays import Floats
from grid_testbed.faults.settings import Fault
from grid_testbed.results import Results
from iso_server.ledger.database import Database

_FACT = "faults"


@dataclass(frozen=True, slots=True)
class Incident:
    """A fault as it happened."""

    number: int
    nodes: Sequence[str]
    ended: int
    """The interval on offer when it was mended."""
    seconds: float
    recovered: int | None = None
    """The interval by which everyone whom it touched had bid again."""
    recovery_seconds: float | None = None
    """From the mending until that interval had cleared."""


@dataclass(frozen=True, slots=True)
class Impact:
    """A fault, and what the market lost from its start until it was got over."""

    fault: Fault
    incident: Incident
    bids_missing: int
    intervals_unpriced: int
    price_error_mean: float | None
    price_error_max: float | None

    def summary(self) -> dict[str, object]:
        """Its entry in ``summary.json``."""
        figures = asdict(self)
        del figures["fault"]
        named = self.fault.model_dump(include={"kind", "target", "at"})
        return {**named, **figures.pop("incident"), **figures}


def record_incidents(ledger: Database, incidents: Sequence[Incident]) -> None:
    """Keep them with the run."""
    ledger.set_fact(_FACT, [asdict(each) for each in incidents])


def read_incidents(ledger: Database) -> list[Incident]:
    """Those of a run; none if it was simulated."""
    return [Incident(**each) for each in ledger.fact(_FACT) or ()]


def price_errors(results: Results, reference: Results) -> Floats:
    """How far each interval's LMP at each bus is from the reference's."""
    return np.abs(results.lmp - reference.lmp)


def measure(incident: Incident, results: Results, reference: Results | None) -> Impact:
    """The figures cover a fault's first interval at least, and all until it was got over."""
    fault = results.scenario.faults[incident.number]
    whole_again = incident.ended if incident.recovered is None else incident.recovered
    span = slice(fault.at, max(whole_again, fault.at + 1))
    errors = price_errors(results, reference)[span] if reference else np.empty(0)
    errors = errors[~np.isnan(errors)]
    return Impact(
        fault,
        incident,
        bids_missing=int(results.bids_missing[span].sum()),
        intervals_unpriced=int(np.isnan(results.generation_cost[span]).sum()),
        price_error_mean=float(errors.mean()) if errors.size else None,
        price_error_max=float(errors.max()) if errors.size else None,
    )
