"""A scenario as Kubernetes manifests, for a testbed of several hosts.

A run ends, so each node is a Job. Its settings and keys are a Secret, and its state a claim.
"""

import base64
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from grid_model.errors import UserError
from grid_testbed.containers import layout
from grid_testbed.containers.layout import CONFIG, PRIVATE_BROKER, STATE, USER_ID, Service
from grid_testbed.containers.manifest import write_export, yaml_text
from grid_testbed.containers.provision import provision
from grid_testbed.nodes import BROKER, OPERATOR
from grid_testbed.scenario import Scenario
from iso_server.web.settings import USUAL_PORT

FILE = "kubernetes.yaml"

STEPS = f"""\
Keep this file secret: it holds the run's private keys.
Push the images to where the cluster can pull them, and name them under [containers].
kubectl create namespace gridflock
kubectl create --namespace gridflock --filename {FILE}
kubectl port-forward --namespace gridflock job/operator {USUAL_PORT}
kubectl delete namespace gridflock
"""

_MAX_SECRET_BYTES = 2**20
_NODE, _PART_OF = "app.kubernetes.io/name", "app.kubernetes.io/part-of"

Manifest = dict[str, Any]


def write_kubernetes(scenario: Scenario, folder: Path) -> Path:
    """Write all the manifests as one file, which only its owner can read."""
    services = layout.list_services(scenario, layout.plan_export(scenario))
    with TemporaryDirectory(prefix="gridflock-") as scratch:
        provision(scenario, Path(scratch))
        nodes = [part for each in services for part in _node(each, Path(scratch, each.name))]
    write_export(folder / FILE, STEPS, yaml_text([*_network(), *nodes]), private=True)
    return folder / FILE


def object_name(node: str) -> str:
    """A name that Kubernetes takes, and that no other node has."""
    plain = re.sub("[^a-z0-9]+", "-", node.lower())[:54].strip("-")
    return node if plain == node else f"{plain}-{zlib.crc32(node.encode()):08x}"


def _object(api: str, kind: str, name: str, **body: Any) -> Manifest:
    return {"apiVersion": api, "kind": kind, "metadata": {"name": name, **_labels(name)}, **body}


def _labels(name: str) -> Manifest:
    return {"labels": {_NODE: name, _PART_OF: "gridflock"}}


def _network() -> Iterator[Manifest]:
    """Only the run's own pods can reach the broker, and nothing can reach the others."""
    ports, ours = [{"port": PRIVATE_BROKER.port}], {"matchLabels": {_PART_OF: "gridflock"}}
    yield _object("v1", "Service", BROKER, spec={"selector": {_NODE: BROKER}, "ports": ports})
    rule = {"from": [{"podSelector": ours}], "ports": ports}
    policy = {"podSelector": ours, "policyTypes": ["Ingress"], "ingress": [rule]}
    yield _object("networking.k8s.io/v1", "NetworkPolicy", "market", spec=policy)


def _node(service: Service, config: Path) -> Iterator[Manifest]:
    name = object_name(service.name)
    paths = sorted(path for path in config.rglob("*") if path.is_file())
    if sum(path.stat().st_size for path in paths) > _MAX_SECRET_BYTES:
        raise UserError(
            f"{service.name}: its settings and data files pass the 1 MiB that a Kubernetes Secret "
            "holds; shorten the files, or lower per_process"
        )
    files = {f"file-{number}": path for number, path in enumerate(paths)}
    data = {key: base64.b64encode(path.read_bytes()).decode() for key, path in files.items()}
    yield _object("v1", "Secret", name, data=data)
    items = [
        {"key": key, "path": path.relative_to(config).as_posix()} for key, path in files.items()
    ]
    volumes = {
        "config": {"secret": {"secretName": name, "items": items, "defaultMode": 0o440}},
        "scratch": {"emptyDir": {}},
    }
    if service.name == BROKER:
        template = _pod(service, volumes, "Always")
        # Two brokers at once would split the market.
        spec = {"selector": {"matchLabels": {_NODE: name}}, "strategy": {"type": "Recreate"}}
        yield _object("apps/v1", "Deployment", name, spec=spec | {"template": template})
        return
    room = {"requests": {"storage": "10Gi" if service.name == OPERATOR else "1Gi"}}
    claim = {"accessModes": ["ReadWriteOnce"], "resources": room}
    yield _object("v1", "PersistentVolumeClaim", name, spec=claim)
    volumes["state"] = {"persistentVolumeClaim": {"claimName": name}}
    yield _object("batch/v1", "Job", name, spec={"template": _pod(service, volumes, "OnFailure")})


def _pod(service: Service, volumes: dict[str, Any], restart: str) -> Manifest:
    places = {"config": str(CONFIG), "state": str(STATE), "scratch": "/tmp"}
    caps = {"memory": service.memory_mb and f"{service.memory_mb}Mi", "cpu": service.cpus}
    container = {
        "name": "node",
        "image": service.image,
        "command": list(service.command),
        "resources": {"limits": {key: str(cap) for key, cap in caps.items() if cap}},
        "readinessProbe": {"exec": {"command": ["healthy"]}},
        "volumeMounts": [{"name": name, "mountPath": places[name]} for name in volumes],
        "securityContext": {
            "readOnlyRootFilesystem": True,
            "allowPrivilegeEscalation": False,
            "capabilities": {"drop": ["ALL"]},
        },
    }
    user = {"runAsUser": USER_ID, "runAsGroup": USER_ID, "fsGroup": USER_ID, "runAsNonRoot": True}
    spec = {
        "restartPolicy": restart,
        "automountServiceAccountToken": False,
        "enableServiceLinks": False,  # they would set BROKER_PORT, which the health check reads
        "securityContext": {**user, "seccompProfile": {"type": "RuntimeDefault"}},
        "containers": [container],
        "volumes": [{"name": name, **source} for name, source in volumes.items()],
    }
    return {"metadata": _labels(object_name(service.name)), "spec": spec}
