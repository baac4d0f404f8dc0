"""A study that takes no time, and leaves a trace of every job that it runs."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from grid_model.draws import Draws
from grid_model.errors import UserError
from grid_report import Headline, Page, Section
from grid_testbed.studies import Findings, Job, Study, StudySettings
from grid_testbed.studies.estimates import mean_figures


class Options(StudySettings):
    days: int = 3
    seeds: int = 2
    level: float = 10.0
    traces: str = ""
    """A folder with a file for each job started, and with the switches that tests set."""
    offset_file: Path | None = None


@dataclass(frozen=True)
class Outcome:
    total: float
    undefined: float
    daily: list[float]


def run_arm(options: Options, arm: str, seed: int) -> Outcome:
    if options.traces:
        traces = Path(options.traces)
        (traces / f"ran {arm} {seed} {time.time_ns()} {os.getpid()}").touch()
        if (traces / f"fail {arm} {seed}").exists():
            raise UserError("the toy broke")
        deadline = time.monotonic() + 120
        while (traces / "hold").exists() and time.monotonic() < deadline:
            time.sleep(0.02)
    level = options.level * {"low": 1, "high": 2}[arm]
    level += float(options.offset_file.read_text()) if options.offset_file else 0
    draws = Draws.of(seed, ["toy"])
    daily = level + np.concatenate([draws.uniform("noise", day) for day in range(options.days)])
    return Outcome(daily.sum(), float("nan"), daily.tolist())


def jobs(options):
    shared = options.model_copy(update={"seeds": 1})
    return [
        Job.of(f"{arm}/{seed}", run_arm, shared, arm, seed)
        for arm in ("low", "high")
        for seed in range(options.seeds)
    ]


def conclude(options, results):
    arms = {arm: mean_figures(results.under(arm)) for arm in ("low", "high")}
    page = Page("Toy", [Section("Result", [Headline("Low", arms["low"]["total"])])])
    return Findings(arms, page, {"daily": np.array(results["low/0"].daily)})


def started(traces):
    """Each job that was started, as (key, process id), in order."""
    parts = sorted((path.name.split() for path in traces.glob("ran *")), key=lambda p: int(p[3]))
    return [(f"{arm}/{seed}", int(pid)) for _, arm, seed, _, pid in parts]


STUDY = Study(Options, jobs, conclude)
