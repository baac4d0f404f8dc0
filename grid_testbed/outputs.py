"""Writes what every run leaves in its folder: prices, summary and report."""

import json
from pathlib import Path
from typing import Any

from grid_model.files import write_atomically
from grid_testbed.faults.impact import measure, read_incidents
from grid_testbed.faults.report import faults_section
from grid_testbed.folder import LEDGER, PRICES, REPORT, SUMMARY
from grid_testbed.report import FIGURES, run_page
from grid_testbed.results import Results
from grid_testbed.scenario import Scenario
from grid_testbed.simulation import OnProgress, simulate
from iso_server.exports import write_prices
from iso_server.ledger.database import Database


def write_outputs(
    results: Results, folder: Path, on_progress: OnProgress | None = None
) -> dict[str, Any]:
    """Write the files and return the summary.

    The same days are simulated to compare with: without storage, and without any faults.
    """
    with Database(folder / LEDGER) as database:
        write_prices(database, folder / PRICES)
        incidents = read_incidents(database)
    scenario, summary, baseline, more = results.scenario, results.summary(), None, []
    if scenario.prosumers:
        baseline = _comparable(scenario.without_storage(), results, on_progress)
    if baseline is not None:
        summary["no_storage"] = {key: baseline.summary()[key] for key in FIGURES}
    if incidents:
        reference = _comparable(scenario, results, on_progress)
        impacts = [measure(incident, results, reference) for incident in incidents]
        summary["faults"] = [impact.summary() for impact in impacts]
        more.append(faults_section(impacts, results, reference))
    write_atomically(folder / SUMMARY, json.dumps(summary, indent=2).encode() + b"\n")
    run_page(results, baseline, more).write(folder / REPORT)
    return summary


def _comparable(scenario: Scenario, run: Results, on_progress: OnProgress | None) -> Results | None:
    """A simulation of a scenario, if it can cover the same homes and days as a run."""
    if any(group.device.name not in ("simulated", "replay") for group in scenario.groups):
        return None
    simulated = simulate(scenario, on_progress=on_progress)
    # A realtime run that began at the time of day has other intervals than a simulation.
    return simulated if simulated.calendar == run.calendar else None
