"""Writes what every run leaves in its folder: prices, summary and report."""

import json
from pathlib import Path
from typing import Any

from grid_model.files import write_atomically
from grid_testbed.folder import LEDGER, PRICES, REPORT, SUMMARY
from grid_testbed.report import FIGURES, run_page
from grid_testbed.results import Results
from grid_testbed.simulation import OnProgress, simulate
from iso_server.exports import write_prices
from iso_server.ledger.database import Database


def write_outputs(
    results: Results, folder: Path, on_progress: OnProgress | None = None
) -> dict[str, Any]:
    """Write the files, simulating the same days without storage to compare; return the summary."""
    with Database(folder / LEDGER) as database:
        write_prices(database, folder / PRICES)
    summary, baseline = results.summary(), _baseline(results, on_progress)
    if baseline is not None:
        summary["no_storage"] = {key: baseline.summary()[key] for key in FIGURES}
    write_atomically(folder / SUMMARY, json.dumps(summary, indent=2).encode() + b"\n")
    run_page(results, baseline).write(folder / REPORT)
    return summary


def _baseline(results: Results, on_progress: OnProgress | None) -> Results | None:
    scenario = results.scenario
    modelled = all(group.device.name in ("simulated", "replay") for group in scenario.groups)
    if not (scenario.prosumers and modelled):
        return None
    baseline = simulate(scenario.without_storage(), on_progress=on_progress)
    # A realtime run that began at the time of day has other intervals than a simulation.
    return baseline if baseline.calendar == results.calendar else None
