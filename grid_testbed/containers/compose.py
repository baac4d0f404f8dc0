"""A scenario as a Compose file.

It holds no key. A one-off service, ``setup``, makes them at the first start and puts each node's on
a volume that only that node mounts.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from grid_model.errors import UserError
from grid_model.files import write_atomically
from grid_model.settings import parse, to_toml
from grid_testbed.containers import layout
from grid_testbed.containers.layout import CONFIG, STATE, Service
from grid_testbed.containers.manifest import MERGE, Anchored, write_export, yaml_text
from grid_testbed.containers.provision import FileCopies
from grid_testbed.nodes import BROKER, OPERATOR
from grid_testbed.scenario import Scenario, built_in_names, load_scenario
from iso_server.web.settings import TOKEN_FILE_NAME, USUAL_PORT

FILE = "compose.yaml"

STEPS = f"""\
grid-testbed images        (once; add --offline without a container registry)
docker compose up --detach
docker compose exec operator cat {STATE / TOKEN_FILE_NAME}
    (the token for the dashboard, at http://127.0.0.1:{USUAL_PORT}/)
docker compose down --volumes
"""

_SOURCE = "scenario"


def write_compose(scenario: Scenario, folder: Path) -> Path:
    """Write the Compose file, and beside it the scenario with its files unless it is built in."""
    services = layout.list_services(scenario, layout.plan_export(scenario))
    arguments = _as_built_in(scenario)
    setup = _setup(services, arguments)
    if arguments is None and (folder / _SOURCE).exists() and not (folder / FILE).exists():
        raise UserError(f"{folder / _SOURCE} is not from an earlier export; choose another --out")
    text = yaml_text([_project(services, setup, scenario.web.enabled)])
    write_export(folder / FILE, STEPS, text)
    if arguments is None:
        table = FileCopies(folder / _SOURCE).bundle(scenario.model_dump(mode="json"))
        movable = to_toml(parse(Scenario, table, scenario.name))
        write_atomically(folder / _SOURCE / "scenario.toml", movable.encode())
    return folder / FILE


def _as_built_in(scenario: Scenario) -> list[str] | None:
    """The arguments that give this scenario, if it is a built-in one with only flags changed."""
    if scenario.name not in built_in_names():
        return None
    days, seed, pace = scenario.days, scenario.seed, scenario.market.pace_seconds
    flagged = load_scenario(scenario.name).changed(
        f"market.pace_seconds={pace}", days=days, seed=seed
    )
    arguments = [scenario.name, f"--days={days}", f"--seed={seed}", f"--pace={pace}"]
    return arguments if to_toml(flagged) == to_toml(scenario) else None


def _setup(services: Sequence[Service], arguments: list[str] | None) -> dict[str, Any]:
    """It is root, because a new volume belongs to root; it can do no more than hand files over."""
    source = [] if arguments else [f"./{_SOURCE}:/{_SOURCE}:ro"]
    scenario = arguments or [f"/{_SOURCE}/scenario.toml"]
    return {
        "image": layout.image_name("operator"),
        "command": ["grid-testbed", "provision", *scenario, "--out=/nodes"],
        "user": "0:0",
        "cap_add": ["CHOWN", "DAC_OVERRIDE"],
        "network_mode": "none",
        "healthcheck": {"disable": True},
        "tmpfs": ["/tmp", "/nodes", str(STATE)],  # or the image would get a nameless volume
        "volumes": [*source, *(f"{each.name}.config:/nodes/{each.name}" for each in services)],
    }


def _project(services: Sequence[Service], setup: dict[str, Any], web: bool) -> dict[str, Any]:
    confined = Anchored(
        "confined",
        pull_policy="never",
        read_only=True,
        cap_drop=["ALL"],
        security_opt=["no-new-privileges"],
    )
    node = Anchored(
        "node",
        {MERGE: confined},
        restart="on-failure",
        depends_on={"setup": {"condition": "service_completed_successfully"}},
        networks=["market"],
        dns=[layout.NO_DNS],
        tmpfs=[f"/tmp:{layout.SCRATCH}"],
    )
    entries = {each.name: {MERGE: node, **_service(each)} for each in services}
    networks: dict[str, Any] = {"market": {"internal": True}}
    if web:  # a port cannot be published from an internal network
        networks["dashboard"] = {}
        port = f"127.0.0.1:${{GRIDFLOCK_PORT:-{USUAL_PORT}}}:{USUAL_PORT}"
        entries[OPERATOR] |= {"networks": list(networks), "ports": [port]}
    mounts = (mount for entry in entries.values() for mount in entry["volumes"])
    return {
        "x-confined": confined,
        "x-node": node,
        "services": {"setup": {MERGE: confined, **setup}, **entries},
        "networks": networks,
        "volumes": {mount.partition(":")[0]: {} for mount in mounts},
    }


def _service(service: Service) -> dict[Any, Any]:
    state = [] if service.name == BROKER else [f"{service.name}.state:{STATE}"]
    memory = service.memory_mb and f"{service.memory_mb}m"
    caps = {"mem_limit": memory, "memswap_limit": memory, "cpus": service.cpus}
    return {
        "image": service.image,
        "command": list(service.command),
        "volumes": [f"{service.name}.config:{CONFIG}:ro", *state],
        **{key: cap for key, cap in caps.items() if cap},
    }
