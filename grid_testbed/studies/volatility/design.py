"""What the study runs: three arms at full size, and smaller runs with other batteries."""

from dataclasses import dataclass

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from grid_model.battery import Battery
from grid_model.errors import UserError
from grid_model.settings import Settings
from grid_testbed.scenario import Group, Scenario, load_scenario
from grid_testbed.studies import StudySettings

AWARE, BLIND, NO_STORAGE = ARMS = ("aware", "blind", "no-storage")

PAPER_IMV = {AWARE: (0.348, 0.0038), BLIND: (0.370, 0.0035), NO_STORAGE: (0.484, 0.0018)}
"""Table 1 of Feng and Liu: the mean and the standard deviation over ten runs."""


class Sensitivity(Settings):
    """The smaller runs. No line binds in ``ieee14``, so they put every home at one bus."""

    seeds: NonNegativeInt = 3
    homes: PositiveInt = 420
    """Of each kind. Each is scaled up to keep the load and the storage."""
    storage: tuple[PositiveFloat, ...] = (0.5, 1.0, 2.0, 3.0)
    """As multiples of the scenario's own."""
    efficiency: tuple[float, ...] = (0.995, 0.99, 0.98)


class Options(StudySettings):
    """The settings of ``volatility``."""

    days: PositiveInt = 100
    seeds: PositiveInt = 10
    first_seed: NonNegativeInt = 0
    """The scenario's values were fitted on seeds from 100 on."""
    homes_per_bus: int = Field(default=1500, ge=1)
    """Of each kind, prosumers and consumers. Fewer are scaled up to keep the load."""
    sensitivity: Sensitivity = Sensitivity()


@dataclass(frozen=True)
class Variant:
    """A small run with another battery. ``varied`` is storage, efficiency or realistic."""

    varied: str
    arm: str
    scenario: Scenario


def arms(options: Options, seed: int) -> dict[str, Scenario]:
    """The arms with storage. They differ only in whether agents heed shock warnings."""
    scenario = load_scenario("ieee14").changed(days=options.days, seed=seed)
    scale = _scale(prosumers(scenario).per_bus, options.homes_per_bus, "homes_per_bus")
    aware = scenario.changed(f"groups.*.per_bus={options.homes_per_bus}", f"groups.*.scale={scale}")
    return {AWARE: aware, BLIND: aware.changed("groups.prosumer.strategy.shock_aware=false")}


def variants(options: Options, seed: int) -> list[Variant]:
    """Other sizes in both arms, other efficiencies, and a home battery as one can buy it."""
    wanted = options.sensitivity
    small = {arm: _at_one_bus(each, wanted.homes) for arm, each in arms(options, seed).items()}
    own = battery_of(small[AWARE])

    def variant(varied: str, arm: str, **values: float) -> Variant:
        changes = (f"groups.prosumer.battery.{key}={value}" for key, value in values.items())
        return Variant(varied, arm, small[arm].changed(*changes))

    return [
        *(
            variant("storage", arm, capacity_kwh=own.capacity_kwh * k, power_kw=own.power_kw * k)
            for arm in small
            for k in wanted.storage
        ),
        *(variant("efficiency", AWARE, efficiency=each) for each in wanted.efficiency),
        variant("realistic", AWARE, capacity_kwh=13.5, power_kw=5, efficiency=0.95),
    ]


def prosumers(scenario: Scenario) -> Group:
    """The scenario's group with batteries."""
    return next(group for group in scenario.groups if group.battery)


def battery_of(scenario: Scenario) -> Battery:
    return next(group.battery for group in scenario.groups if group.battery)


def _at_one_bus(scenario: Scenario, homes: int) -> Scenario:
    group = prosumers(scenario)
    scale = _scale(scenario.prosumers * group.scale, homes, "sensitivity.homes")
    return scenario.changed(
        f"groups.*.buses=[{scenario.report.bus}]",
        f"groups.*.bus_factors=[{sum(group.bus_factors) / len(group.buses)}]",
        f"groups.*.per_bus={homes}",
        f"groups.*.scale={scale}",
    )


def _scale(total: int, homes: int, key: str) -> int:
    if total % homes:
        raise UserError(f"{key}: {homes} must divide {total}, so that the load stays the same")
    return total // homes
