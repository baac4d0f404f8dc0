"""Studies: many independent runs, and what they show together.

A study is three things: its settings, the jobs that they call for, and a conclusion::

    class Options(StudySettings):
        days: PositiveInt = 100
        seeds: PositiveInt = 10
        capacity_kwh: float = 10.0

    @dataclass(frozen=True)
    class Outcome:
        imv: float
        prices: list[float]

    def run_arm(scenario: Scenario) -> Outcome: ...

    def jobs(options: Options) -> list[Job]:
        return [Job.of(f"{arm}/{seed}", run_arm, scenario_of(options, arm, seed)) for ...]

    def conclude(options: Options, results: Results) -> Findings:
        arms = {arm: mean_figures(results.under(arm)) for arm in ARMS}
        return Findings(arms, Page(...))

    STUDY = Study(Options, jobs, conclude)

`grid_testbed.studies.runner.run_study` runs the jobs, here or on a cluster, and keeps each result.
`grid_testbed.studies.estimates` has the means, spreads and confidence intervals. Other packages
add a study under the entry point ``gridflock.studies``.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, ParamSpec, TypeVar

from pydantic import PositiveInt

from grid_model.registry import Registry
from grid_model.settings import Settings
from grid_report import Page

__all__ = ["STUDIES", "Findings", "Job", "Results", "Study", "StudySettings"]


class StudySettings(Settings):
    """What every study can be told. A study gives these their defaults and adds its own keys."""

    days: PositiveInt
    seeds: PositiveInt


Options = TypeVar("Options", bound=StudySettings)
Arguments = ParamSpec("Arguments")


@dataclass(frozen=True)
class Job:
    """One call of a module-level function, whose result depends on its arguments alone.

    The arguments are plain values, settings or dataclasses. The result is stored as JSON and read
    back as the function's annotated return type: plain values, lists, and dataclasses or pydantic
    models of those. A job may run on another machine, so it keeps any files in a temporary folder.
    """

    key: str
    """Unique in the study. Slashes group jobs for `Results.under`."""
    function: Callable[..., Any]
    args: tuple[Any, ...]
    kwargs: Mapping[str, Any]

    @classmethod
    def of(
        cls,
        key: str,
        function: Callable[Arguments, Any],
        /,
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> "Job":
        """The job that calls ``function(*args, **kwargs)``."""
        return cls(key, function, args, kwargs)


class Results(dict[str, Any]):
    """Each job's result by its key, in the order in which the study listed the jobs."""

    def under(self, group: str) -> list[Any]:
        """The results whose keys start with ``group/``, such as one arm's, seed by seed."""
        return [result for key, result in self.items() if key.startswith(f"{group}/")]


@dataclass(frozen=True)
class Findings:
    """What goes into ``summary.json`` and ``report.html``."""

    arms: Mapping[str, Mapping[str, Any]]
    """Each arm's figures, averaged over the seeds."""
    page: Page
    summary: Mapping[str, Any] = field(default_factory=dict)
    """Further top-level entries of ``summary.json``."""


@dataclass(frozen=True)
class Study(Generic[Options]):
    """An experiment. Its jobs start in the order listed, so the longest should come first."""

    settings: type[Options]
    jobs: Callable[[Options], Sequence[Job]]
    conclude: Callable[[Options, Results], Findings]


STUDIES = Registry[Study[Any]](
    "study",
    "gridflock.studies",
    {
        "volatility": "grid_testbed.studies.volatility:STUDY",
        "crowding": "grid_testbed.studies.crowding:STUDY",
        "aggregators": "grid_testbed.studies.aggregators:STUDY",
        "redispatch": "grid_testbed.studies.redispatch:STUDY",
        "auction": "grid_testbed.studies.auction:STUDY",
    },
)
