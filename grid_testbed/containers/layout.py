"""What each container of a scenario is: its image, its command and its caps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Literal

from grid_model.errors import UserError
from grid_protocol.settings import BrokerSettings
from grid_testbed.containers.settings import ContainerSettings
from grid_testbed.folder import LEDGER
from grid_testbed.host import RELAY_MODULE
from grid_testbed.nodes import BROKER, RELAY, NodePlan, nodes_called, plan_nodes
from grid_testbed.scenario import Scenario
from iso_server.web.settings import USUAL_PORT, WebSettings

Target = Literal["broker", "agent", "operator"]
TARGETS: tuple[Target, ...] = ("broker", "agent", "operator")

USER_ID = 10001
CONFIG = Path("/etc/gridflock")
"""A node's settings, keys and data files, read-only."""
STATE = Path("/var/lib/gridflock")
SCRATCH = "size=16m"
"""The options of /tmp, which is in memory."""
NO_DNS = "127.0.0.1"
"""So that looking up a node that is down fails at once, and asks no server outside."""

PRIVATE_BROKER = BrokerSettings(url=f"mqtts://{BROKER}:8883", max_backoff_seconds=2)


def image_name(target: Target) -> str:
    """The image of one of the Dockerfile's targets, for this release."""
    return f"gridflock-{target}:{version('gridflock')}"


@dataclass(frozen=True, slots=True)
class Service:
    """One container."""

    name: str
    image: str
    command: tuple[str, ...]
    memory_mb: int | None = None
    cpus: float | None = None


def broker_service(scenario: Scenario) -> Service:
    """Mosquitto."""
    command = ("mosquitto", "-c", str(CONFIG / "mosquitto.conf"))
    return _service(scenario, BROKER, [BROKER], "broker", command)


def relay_service(scenario: Scenario) -> Service:
    """The relay. Its folder is its state."""
    return _service(scenario, RELAY, [], "agent", ("python", "-m", RELAY_MODULE, str(STATE)))


def node_service(scenario: Scenario, plan: NodePlan) -> Service:
    """The operator, or some aggregators or agents."""
    target: Target = "agent" if plan.role == "agents" else "operator"
    command = ("python", "-m", *plan.arguments(CONFIG))
    return _service(scenario, plan.name, plan.targets, target, command)


def _service(
    scenario: Scenario, name: str, targets: Sequence[str], image: Target, command: tuple[str, ...]
) -> Service:
    chosen: dict[str, object] = {}
    for target in targets:
        chosen |= scenario.containers.get(target, ContainerSettings()).model_dump(exclude_none=True)
    own = ContainerSettings.model_validate(chosen)
    return Service(name, own.image or image_name(image), command, own.memory_mb, own.cpus)


def list_services(scenario: Scenario, plans: Sequence[NodePlan]) -> list[Service]:
    """The broker and the nodes, unless the scenario cannot run in containers."""
    if outside := next((group for group in scenario.groups if group.outside), None):
        raise UserError(
            f"group {outside.name!r} is outside, and nothing can reach the containers' private "
            f"network; use `run`, or --set groups.{outside.name}.outside=false"
        )
    for target in sorted(scenario.containers.keys() - {BROKER}):
        nodes_called(target, plans, "containers")
    return [broker_service(scenario), *(node_service(scenario, plan) for plan in plans)]


def plan_export(scenario: Scenario) -> list[NodePlan]:
    """The nodes of a run that no testbed looks after, whose operator serves the dashboard."""
    operator, *others = plan_nodes(scenario, PRIVATE_BROKER, STATE / LEDGER)
    web = WebSettings(enabled=scenario.web.enabled, host="0.0.0.0", port=USUAL_PORT)
    served = {
        name: each.model_copy(update={"web": web}) for name, each in operator.documents.items()
    }
    return [replace(operator, documents=served), *others]
