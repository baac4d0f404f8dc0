"""A scenario: a market and its agents, in one file that every way of running shares."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic import Field, NonNegativeFloat, model_validator

from edge_agent.settings import AgentSettings, Conduct
from grid_model.errors import UserError
from grid_model.overrides import apply_overrides
from grid_model.settings import Choice, Document, Name, Settings, parse, read_toml, suggest
from grid_testbed.aggregators import AggregatorGroup, pool_enrolment
from grid_testbed.containers.settings import ContainerSettings
from grid_testbed.faults.settings import Fault
from iso_server.aggregator.settings import AggregatorSettings
from iso_server.enrolment import Enrolment
from iso_server.settings import MarketSettings, OperatorSettings
from iso_server.web.settings import WebSettings

BUILT_IN = Path(__file__).with_name("scenarios")


class Group(Conduct):
    """Agents that are alike but for their bus and their random draws."""

    name: Name = Field(max_length=40)
    buses: tuple[int, ...] = Field(min_length=1)
    per_bus: int = Field(default=1, ge=1)
    scale: int = Field(default=1, ge=1, le=10**6)
    """How many homes each agent stands for."""
    import_limit_kw: float = Field(default=25.0, ge=0, le=1e7)
    export_limit_kw: float = Field(default=25.0, ge=0, le=1e7)
    fleet: bool = False
    """Compute a bus's agents together, and send their sum as one bid. The prices are the same."""
    per_process: int = Field(default=1, ge=1)
    """How many agents share a process or a container."""
    outside: bool = False
    """Enrolled, but started by someone else. ``simulate`` stands the group's device in for it."""
    bus_factors: tuple[NonNegativeFloat, ...] = ()
    """For each of ``buses``, the ``factor`` of its simulated homes."""
    share_belief_error: bool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.buses)) < len(self.buses):
            raise ValueError("a bus is listed twice; use per_bus for more agents")
        if self.fleet and self.trader.name != "home":
            raise ValueError("only the trader 'home' can run as a fleet")
        if self.fleet and (self.outside or self.safety.dry_run):
            raise ValueError("a fleet can be neither outside nor in a dry run")
        if self.bus_factors and len(self.bus_factors) != len(self.buses):
            raise ValueError("bus_factors needs one factor for each of buses")
        return self


class ReportSettings(Settings):
    """What the summary's figures are taken over."""

    bus: int | None = None
    """By default, the mean over all buses."""
    last_days: int | None = Field(default=None, ge=1)
    """By default, the whole run."""


@dataclass(frozen=True, slots=True)
class Participant:
    """One bidder as the operator or its aggregator sees it: an agent, or a fleet."""

    group: Group
    enrolment: Enrolment
    settings: AgentSettings


class Scenario(Document):
    """Everything that a run depends on."""

    name: Name = "scenario"
    description: str = ""
    seed: int = Field(default=0, ge=0, lt=2**63)
    days: int = Field(default=7, ge=1, le=30_000)
    market: MarketSettings = MarketSettings()
    mechanism: Choice = Choice.of("spot")
    groups: tuple[Group, ...] = Field(min_length=1)
    aggregators: tuple[AggregatorGroup, ...] = ()
    report: ReportSettings = ReportSettings()
    web: WebSettings = WebSettings()
    faults: tuple[Fault, ...] = ()
    """``simulate`` ignores them."""
    containers: dict[Name, ContainerSettings] = Field(default_factory=dict)
    """By target, as a fault names it. Only ``containers`` and ``export`` use them."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = [group.name for group in self.groups]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise ValueError(f"two groups are called {twice!r}")
        served = [name for each in self.aggregators for name in each.groups]
        taken = names + [each.name for each in self.aggregators]
        for each in self.aggregators:
            if taken.count(each.name) > 1:
                raise ValueError(f"aggregator {each.name!r}: that name is taken")
            if self.mechanism.name != "spot":
                raise ValueError("aggregators trade only in the mechanism 'spot'")
            for name in each.groups:
                if name not in names:
                    raise ValueError(f"aggregators: no group {name!r}; {suggest(name, names)}")
                if served.count(name) > 1:
                    raise ValueError(f"aggregators: group {name!r} is listed twice")
        return self

    @property
    def agents(self) -> int:
        return sum(len(group.buses) * group.per_bus for group in self.groups)

    @property
    def prosumers(self) -> int:
        """The agents that have a battery."""
        return sum(len(group.buses) * group.per_bus for group in self.groups if group.battery)

    def participants(self) -> Iterator[Participant]:
        """An agent is ``<group>-<bus>-<i>``, and the fleet that holds it ``<group>-<bus>``."""
        for group in self.groups:
            conduct = {key: getattr(group, key) for key in Conduct.model_fields}
            size = group.per_bus if group.fleet else 1
            if group.fleet:
                conduct["trader"] = Choice.of("fleet", count=size)
            pool = next((each for each in self.aggregators if group.name in each.groups), None)
            for position, bus in enumerate(group.buses):
                if group.bus_factors:
                    factor = {"factor": group.bus_factors[position]}
                    conduct["device"] = Choice.model_validate(group.device.model_dump() | factor)
                market = pool.name_at(bus) if pool else self.market.name
                stem = f"{group.name}-{bus}"
                for name in (
                    [stem] if group.fleet else [f"{stem}-{i}" for i in range(group.per_bus)]
                ):
                    place = {
                        "name": name,
                        "bus": bus,
                        "import_limit_kw": size * group.import_limit_kw,
                        "export_limit_kw": size * group.export_limit_kw,
                        "scale": group.scale,
                        "members": size if group.fleet else 0,
                        "capacity_kwh": size * group.battery.capacity_kwh if group.battery else 0,
                    }
                    yield Participant(
                        group,
                        parse(Enrolment, place, f"group {group.name!r}"),
                        AgentSettings(name=name, market=market, seed=self.seed, **conduct),
                    )

    def pools(self, table: AggregatorGroup) -> list[AggregatorSettings]:
        """The aggregators that one ``[[aggregators]]`` table stands for."""
        members = [
            each.enrolment for each in self.participants() if each.group.name in table.groups
        ]
        return table.settings(members, self.market, self.seed)

    def operator(self) -> OperatorSettings:
        """The operator's settings. It enrols the aggregators, and everyone who has none."""
        direct = [p.enrolment for p in self.participants() if p.settings.market == self.market.name]
        pools = [pool_enrolment(pool) for table in self.aggregators for pool in self.pools(table)]
        return OperatorSettings(
            seed=self.seed,
            days=self.days,
            market=self.market,
            mechanism=self.mechanism,
            agents=(*direct, *pools),
        )

    def changed(self, *overrides: str, **fields: Any) -> "Scenario":
        """A copy with ``KEY=VALUE`` overrides, as ``--set`` takes them, and top-level fields."""
        table = self.model_dump(mode="json", exclude_none=True) | fields
        return parse(Scenario, apply_overrides(table, overrides), f"scenario {self.name!r}")

    def without_storage(self) -> "Scenario":
        """The same homes, loads and shocks, with no battery, and so with no aggregator."""
        groups = tuple(group.model_copy(update={"battery": None}) for group in self.groups)
        return self.model_copy(update={"groups": groups, "aggregators": ()})


def built_in_names() -> list[str]:
    """The scenarios that ship with GridFlock."""
    return sorted(path.stem for path in BUILT_IN.glob("*.toml"))


def scenario_file(source: str | Path) -> Path:
    """The file of a built-in scenario, or the path itself."""
    if source in built_in_names():
        return BUILT_IN / f"{source}.toml"
    if not Path(source).exists() and not Path(source).suffix:
        hint = suggest(str(source), built_in_names())
        raise UserError(f"{source}: no such file or built-in scenario; {hint}")
    return Path(source)


def load_scenario(source: str | Path, overrides: Iterable[str] = ()) -> Scenario:
    """Read a built-in scenario by name, or a TOML file, with any ``KEY=VALUE`` overrides."""
    return parse(Scenario, apply_overrides(read_toml(scenario_file(source)), overrides), source)
