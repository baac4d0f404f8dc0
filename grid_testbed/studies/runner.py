"""Runs the jobs of a study that are still missing, and writes its summary and report."""

import json
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from grid_model.errors import UserError
from grid_model.files import write_atomically
from grid_testbed.studies import Findings, Options, Results, Study
from grid_testbed.studies.store import StoredJob, plain, release
from grid_testbed.studies.workers import Workers

SUMMARY_VERSION = 1


def run_study(
    study: Study[Options],
    settings: Options,
    folder: Path,
    workers: Workers | None = None,
    *,
    fresh: bool = False,
    on_progress: Callable[[int, int], None] = lambda finished, total: None,
) -> Findings:
    """Run a study into a folder. With ``fresh``, results that are stored there are not used."""
    jobs = study.jobs(settings)
    if repeated := [key for key, uses in Counter(job.key for job in jobs).items() if uses > 1]:
        raise UserError(f"the study lists the job {repeated[0]!r} twice; is a setting repeated?")
    _prepare(folder)
    stored = {job.key: StoredJob(folder / "jobs", job) for job in jobs}
    missing = [job for job in jobs if not stored[job.key].is_finished() or fresh]

    on_progress(len(jobs) - len(missing), len(jobs))
    with closing((workers or Workers()).run(missing)) as finishing:
        for finished, (key, result) in enumerate(finishing, len(jobs) - len(missing) + 1):
            stored[key].write(result)
            on_progress(finished, len(jobs))

    # Every result is read back from disk, so a resumed study concludes from the same values.
    findings = study.conclude(settings, Results({key: job.read() for key, job in stored.items()}))
    summary: dict[str, Any] = {"version": SUMMARY_VERSION, "release": release()}
    summary |= {"settings": settings, "arms": findings.arms, **findings.summary}
    text = to_json(plain(summary), indent=2, inf_nan_mode="null")
    write_atomically(folder / "summary.json", text + b"\n")
    findings.page.write(folder / "report.html")
    return findings


def _prepare(folder: Path) -> None:
    """Find out before the work, not after it, that the folder cannot take the results."""
    summary = folder / "summary.json"
    try:
        earlier = json.loads(summary.read_bytes())
    except (OSError, ValueError):
        earlier = {"arms": {}}
    if not isinstance(earlier, dict) or "arms" not in earlier:
        raise UserError(f"{summary}: not a study's summary; choose another --out")
    if isinstance(version := earlier.get("version"), int) and version > SUMMARY_VERSION:
        raise UserError(f"{summary}: written by a newer release; upgrade or choose another --out")
    try:
        (folder / "jobs").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"{folder}: cannot write there: {error.strerror}") from error
