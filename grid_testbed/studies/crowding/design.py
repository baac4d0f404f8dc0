"""What the study runs: the scenario ``crowded``, with each amount of storage and each strategy."""

from typing import Annotated

from pydantic import Field, NonNegativeInt, PositiveInt

from grid_model.settings import Choice
from grid_testbed.scenario import Scenario, load_scenario
from grid_testbed.studies import StudySettings

MEAN_FIELD, CURVE, MIXED = ARMS = ("mean-field", "curve", "mixed")

_SCENARIO_HOURS = 2.0
"""The storage in ``crowded``, in hours of mean load."""

Hours = Annotated[float, Field(ge=0.01, le=24)]


class Options(StudySettings):
    """The settings of ``crowding``."""

    days: int = Field(default=40, ge=2)
    """The first half is for learning, and the second is measured."""
    seeds: PositiveInt = 3
    first_seed: NonNegativeInt = 0
    """The strategies' settings were tuned on seeds from 100 on."""
    storage_hours: tuple[Hours, ...] = (0.1, 0.2, 1.0, 2.0, 4.0)
    headline_hours: Hours = 2.0
    """The storage at which the arms are reported."""
    mean_field: Choice = Choice.of(
        "mean-field", first_beliefs=[40, 110], learning_rate=0.3, step_floor=0
    )
    """The paper's rule. Random first beliefs and a shrinking step suit a crowd better than a
    device's defaults do."""
    curve: Choice = Choice.of("curve")

    @property
    def sizes(self) -> list[float]:
        return sorted({*self.storage_hours, self.headline_hours})


def scenarios(options: Options, arm: str, seed: int) -> list[Scenario]:
    """An arm's scenario at each size. In ``mixed``, each bus has as many homes of either kind."""
    base = load_scenario("crowded").changed(
        f"report.last_days={options.days // 2}", days=options.days, seed=seed
    )
    (homes,) = base.groups
    strategies = {MEAN_FIELD: options.mean_field, CURVE: options.curve}
    if arm != MIXED:
        strategies = {arm: strategies[arm]}

    def sized(hours: float) -> Scenario:
        scale = round(homes.scale * hours / _SCENARIO_HOURS / len(strategies))
        groups = tuple(
            homes.model_copy(update={"name": name, "scale": scale, "strategy": strategy})
            for name, strategy in strategies.items()
        )
        return base.model_copy(update={"groups": groups})

    return [sized(hours) for hours in options.sizes]
