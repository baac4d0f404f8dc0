"""The programs that make up a live run, each with its settings files."""

from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Literal

from grid_model.files import write_atomically
from grid_model.settings import Document, to_toml
from grid_protocol.settings import BrokerSettings
from grid_testbed.scenario import Scenario

Role = Literal["operator", "agents"]

_PROGRAMS = {"operator": ("iso_server", "serve"), "agents": ("edge_agent", "run")}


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
    """The operator, then the agents, ``per_process`` to a node."""
    operator = scenario.operator().model_copy(update={"broker": broker, "ledger_file": ledger})
    plans = [NodePlan("operator", "operator", {"operator": operator})]
    for group, participants in groupby(scenario.participants(), lambda each: each.group):
        agents = [each.settings.model_copy(update={"broker": broker}) for each in participants]
        for first in range(0, len(agents), group.per_process):
            hosted = agents[first : first + group.per_process]
            plans.append(NodePlan(hosted[0].name, "agents", {each.name: each for each in hosted}))
    return plans
