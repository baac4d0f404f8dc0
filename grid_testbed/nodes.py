"""The programs that make up a live run, each with its settings files."""

from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Literal

from grid_model.files import write_atomically
from grid_model.settings import Document, to_toml
from grid_protocol.settings import BrokerSettings
from grid_testbed.aggregators import member_ledger
from grid_testbed.scenario import Scenario
from iso_server.web.settings import WebSettings

Role = Literal["operator", "aggregators", "agents"]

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

    def write(self, folder: Path) -> list[str]:
        """Write the settings into a folder; return the module to run, and its arguments."""
        for name, document in self.documents.items():
            write_atomically(folder / f"{name}.toml", to_toml(document).encode())
        return [*_PROGRAMS[self.role], *(str(folder / f"{n}.toml") for n in self.documents)]


def plan_nodes(scenario: Scenario, broker: BrokerSettings, ledger: Path) -> list[NodePlan]:
    """The operator, then the aggregators and the agents, ``per_process`` to a node."""
    unseen = WebSettings(
        enabled=False
    )  # the testbed serves the dashboard, so that it outlasts a kill
    operator = scenario.operator().model_copy(
        update={"broker": broker, "ledger_file": ledger, "web": unseen}
    )
    plans = [NodePlan("operator", "operator", {"operator": operator})]
    for table in scenario.aggregators:
        pools = [
            pool.model_copy(
                update={
                    "broker": broker,
                    "upstream": pool.upstream.model_copy(update={"broker": broker}),
                    "ledger_file": member_ledger(ledger, pool.name),
                }
            )
            for pool in scenario.pools(table)
        ]
        for first in range(0, len(pools), table.per_process):
            some = pools[first : first + table.per_process]
            plans.append(NodePlan(some[0].name, "aggregators", {each.name: each for each in some}))
    for group, participants in groupby(scenario.participants(), lambda each: each.group):
        if group.outside:
            continue
        agents = [each.settings.model_copy(update={"broker": broker}) for each in participants]
        for first in range(0, len(agents), group.per_process):
            hosted = agents[first : first + group.per_process]
            plans.append(NodePlan(hosted[0].name, "agents", {each.name: each for each in hosted}))
    return plans


def write_outside_settings(scenario: Scenario, broker: BrokerSettings, folder: Path) -> None:
    """Write a settings file for each agent that someone else is to start."""
    for each in scenario.participants():
        if each.group.outside:
            settings = each.settings.model_copy(update={"broker": broker})
            write_atomically(folder / f"{settings.name}.toml", to_toml(settings).encode())
