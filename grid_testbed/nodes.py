"""The programs that make up a live run, each with its settings files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path, PurePath
from typing import Literal

from edge_agent.settings import AgentSettings
from grid_model.errors import UserError
from grid_model.files import write_atomically
from grid_model.settings import Document, suggest, to_toml
from grid_protocol.settings import BrokerSettings
from grid_testbed.aggregators import AggregatorGroup, member_ledger
from grid_testbed.scenario import Group, Scenario
from iso_server.aggregator.settings import AggregatorSettings
from iso_server.web.settings import WebSettings

Role = Literal["operator", "aggregators", "agents"]

BROKER, OPERATOR, RELAY = "broker", "operator", "relay"
"""No agent or aggregator can have these names, since theirs end in a number."""

_PROGRAMS = {
    "operator": ("iso_server", "serve"),
    "aggregators": ("iso_server", "aggregate"),
    "agents": ("edge_agent", "run"),
}


@dataclass(frozen=True, slots=True)
class NodePlan:
    """One process or container."""

    name: str
    role: Role
    documents: dict[str, Document]
    """The settings of each party that it holds, by that party's name."""
    broker: BrokerSettings
    group: str = ""
    """The scenario's table of groups or aggregators that it comes from."""

    @property
    def targets(self) -> list[str]:
        """The names by which a scenario can mean this node, from the widest to the narrowest."""
        own = [self.group] if self.group not in ("", BROKER, *_PROGRAMS) else []
        return [self.role, *own, *self.documents]

    def arguments(self, folder: PurePath) -> list[str]:
        """The module to run, and its arguments, if the settings are in a folder."""
        return [*_PROGRAMS[self.role], *(str(folder / f"{n}.toml") for n in self.documents)]

    def with_broker(self, broker: BrokerSettings) -> "NodePlan":
        """The same node, with another way to the broker."""
        documents = {name: connected(each, broker, broker) for name, each in self.documents.items()}
        return replace(self, documents=documents, broker=broker)

    def write(self, folder: Path) -> list[str]:
        """Write the settings into a folder; return the module to run, and its arguments."""
        for name, document in self.documents.items():
            write_atomically(folder / f"{name}.toml", to_toml(document).encode())
        return self.arguments(folder)


def connected(party: Document, broker: BrokerSettings, upstream: BrokerSettings) -> Document:
    """A party's settings with this broker. Only an aggregator has a second one, upstream."""
    changes: dict[str, object] = {"broker": broker}
    if isinstance(party, AggregatorSettings):
        changes["upstream"] = party.upstream.model_copy(update={"broker": upstream})
    return party.model_copy(update=changes)


def plan_nodes(scenario: Scenario, broker: BrokerSettings, ledger: Path) -> list[NodePlan]:
    """The operator, then the aggregators and the agents, ``per_process`` to a node."""
    unseen = WebSettings(enabled=False)  # the testbed serves the dashboard, which outlasts a kill
    operator = scenario.operator().model_copy(update={"ledger_file": ledger, "web": unseen})
    plans = [NodePlan(OPERATOR, "operator", {OPERATOR: operator}, broker)]
    for table in scenario.aggregators:
        pools = [
            pool.model_copy(update={"ledger_file": member_ledger(ledger, pool.name)})
            for pool in scenario.pools(table)
        ]
        plans += _share_out(pools, "aggregators", table, broker)
    for group, participants in groupby(scenario.participants(), lambda each: each.group):
        if not group.outside:
            plans += _share_out([each.settings for each in participants], "agents", group, broker)
    return [plan.with_broker(broker) for plan in plans]


def _share_out(
    parties: Sequence[AgentSettings | AggregatorSettings],
    role: Role,
    table: Group | AggregatorGroup,
    broker: BrokerSettings,
) -> list[NodePlan]:
    size = table.per_process
    shares = (parties[first : first + size] for first in range(0, len(parties), size))
    return [
        NodePlan(some[0].name, role, {p.name: p for p in some}, broker, table.name)
        for some in shares
    ]


def nodes_called(target: str, plans: Sequence[NodePlan], place: str) -> list[str]:
    """The nodes that a scenario means by a name. ``place`` is the key that holds it."""
    if names := [plan.name for plan in plans if target in plan.targets]:
        return names
    known = {BROKER, *(name for plan in plans for name in plan.targets)}
    raise UserError(
        f"{place}: the testbed starts no node called {target!r}; {suggest(target, known)}"
    )


def pool_nodes(plans: Sequence[NodePlan]) -> dict[str, str]:
    """The node of each aggregator."""
    return {
        name: plan.name for plan in plans if plan.role == "aggregators" for name in plan.documents
    }


def write_outside_settings(scenario: Scenario, broker: BrokerSettings, folder: Path) -> None:
    """Write a settings file for each agent that someone else is to start."""
    for each in scenario.participants():
        if each.group.outside:
            settings = each.settings.model_copy(update={"broker": broker})
            write_atomically(folder / f"{settings.name}.toml", to_toml(settings).encode())
