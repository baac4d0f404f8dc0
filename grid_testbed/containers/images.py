"""Builds the images from the code that is running, be it a checkout or an installed wheel.

Each image is labelled with a digest of its sources, so one that has fallen behind is built again.
"""

import hashlib
import io
import os
import re
import subprocess
import sys
import tarfile
import tomllib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from docker import DockerClient
from docker.errors import ImageNotFound

from grid_model.errors import UserError
from grid_model.settings import suggest
from grid_testbed.containers.engine import explained
from grid_testbed.containers.layout import TARGETS, Target, image_name

PUBLIC_BASE = "python:3.11-slim"
OFFLINE_BASE, OFFLINE_WHEELS = "gridflock-base:offline", "gridflock-wheels:offline"

_BUILD = "gridflock.build"
"""The sources' digest, the base and the extras. One label, since each costs a step of the build."""
_PACKAGES = Path(__file__).parents[2]
_SHIPPED = Path(__file__).with_name("recipe")
_RECIPE = _SHIPPED if _SHIPPED.is_dir() else _PACKAGES

OnBuild = Callable[[str], None]
"""Is told the name of each image before it is built."""


@dataclass(frozen=True, slots=True)
class Recipe:
    """What the images are built on, and the extras that the operator's gets."""

    base: str = PUBLIC_BASE
    extras: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        known = _project()["project"]["optional-dependencies"]
        if wrong := next((name for name in self.extras if name not in known), None):
            raise UserError(f"there is no extra {wrong!r}; {suggest(wrong, known)}")


def _project() -> dict[str, Any]:
    return tomllib.loads((_RECIPE / "pyproject.toml").read_text(encoding="utf-8"))


def source_files() -> dict[str, bytes]:
    """The build context: what the wheel holds, laid out as in a checkout."""
    wheel = _project()["tool"]["hatch"]["build"]["targets"]["wheel"]
    files = {name: _RECIPE / name for name in wheel["force-include"]}
    for package in wheel["packages"]:
        for path in (_PACKAGES / package).rglob("*"):
            if path.is_file() and "__pycache__" not in path.parts and _SHIPPED not in path.parents:
                files[path.relative_to(_PACKAGES).as_posix()] = path
    return {name: files[name].read_bytes() for name in sorted(files)}


def _pack(files: Mapping[str, bytes]) -> bytes:
    """The same files give the same bytes."""
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w") as tar:
        for name, data in files.items():
            entry = tarfile.TarInfo(name)
            entry.size, entry.mode = len(data), 0o644
            tar.addfile(entry, io.BytesIO(data))
    return archive.getvalue()


def make_offline_base(extras: Collection[str] = ()) -> None:
    """Make the base and fetch the wheels, without a container registry."""
    script = _RECIPE / "deploy" / "offline-base.sh"
    settings = {"PYTHON": sys.executable} | dict(os.environ) | {"EXTRAS": " ".join(extras)}
    done = subprocess.run(["sh", script], env=settings, stderr=subprocess.PIPE, text=True)
    if done.returncode:
        raise UserError("; ".join(done.stderr.strip().splitlines()[-2:]))


def build_images(
    client: DockerClient, recipe: Recipe, on_build: OnBuild, targets: Collection[Target] = TARGETS
) -> dict[str, int]:
    """Build some of the Dockerfile's targets, and return each image's size in bytes."""
    context, extras = _pack(source_files()), " ".join(recipe.extras)
    wheels = OFFLINE_WHEELS if recipe.base == OFFLINE_BASE else recipe.base
    labels = {_BUILD: " ".join([hashlib.sha256(context).hexdigest(), recipe.base, *recipe.extras])}
    sizes = {}
    for target in targets:
        on_build(name := image_name(target))
        with explained():
            events = client.api.build(
                fileobj=io.BytesIO(context),
                custom_context=True,
                dockerfile="deploy/Dockerfile",
                target=target,
                tag=name,
                buildargs={"BASE": recipe.base, "WHEELS": wheels, "EXTRAS": extras},
                labels=labels,
                rm=True,
                forcerm=True,
                decode=True,
            )
            said = ""
            for event in events:
                if "error" in event:
                    raise _failure(client, recipe, name, said or event["error"])
                if "ERROR" in (line := event.get("stream", "")):
                    said = re.sub(r"\x1b\[\d+m", "", line).strip().splitlines()[-1]
            sizes[name] = int(client.images.get(name).attrs["Size"])
    return sizes


def _failure(client: DockerClient, recipe: Recipe, name: str, cause: str) -> UserError:
    if recipe.base == OFFLINE_BASE:
        remedy = "; `grid-testbed images --offline` fetches the wheels anew"
    elif _labels(client, recipe.base) is None:
        remedy = "; without a registry, use `grid-testbed images --offline`"
    else:
        remedy = ""
    return UserError(f"cannot build {name}: {cause[:300]}{remedy}")


def ensure_images(client: DockerClient, names: Collection[str], on_build: OnBuild) -> None:
    """Build those of GridFlock's own that are missing or behind. This never pulls a base."""
    ours = {image_name(target): target for target in TARGETS}
    found = {name: _labels(client, name) for name in names}
    if lacking := next((name for name in names if found[name] is None and name not in ours), None):
        raise UserError(f"containers: the engine has no image {lacking}; build it or pull it")
    digest = hashlib.sha256(_pack(source_files())).hexdigest()
    for name, target in ours.items():
        labels = found.get(name, {})  # one that was built by hand has no label, and is kept
        built_from, *before = (labels or {}).get(_BUILD, digest).split()
        if labels is None or built_from != digest:
            build_images(client, _recipe_at_hand(client, before), on_build, [target])


def _recipe_at_hand(client: DockerClient, before: Sequence[str]) -> Recipe:
    """The base and extras of the image before, or else any base that the engine has."""
    for base in (*before[:1], OFFLINE_BASE, PUBLIC_BASE):
        if _labels(client, OFFLINE_WHEELS if base == OFFLINE_BASE else base) is not None:
            return Recipe(base, tuple(before[1:]))
    raise UserError(
        "the images of this release are not built yet: run `grid-testbed images`, or without a "
        "container registry `grid-testbed images --offline`"
    )


def _labels(client: DockerClient, image: str) -> dict[str, str] | None:
    """An image's labels, or ``None`` if the engine does not have it."""
    with explained():
        try:
            return dict(client.images.get(image).labels)
        except ImageNotFound:
            return None
