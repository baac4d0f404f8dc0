"""What the images are built from, and when."""

import subprocess
import sys
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from docker.errors import ImageNotFound
from docker.utils.build import exclude_paths

from grid_model.errors import UserError
from grid_testbed.containers import images
from grid_testbed.containers.layout import image_name
from tests.support.programs import command, mistake

ROOT = Path(__file__).parents[3]
AGENT = image_name("agent")


class Engine:
    """Holds images by name, as their labels, and builds at once."""

    def __init__(self, *names):
        self.held, self.built = {name: {} for name in names}, []
        self.images = self.api = self

    def get(self, name):
        if name not in self.held:
            raise ImageNotFound(name)
        return SimpleNamespace(labels=self.held[name], attrs={"Size": 1})

    def build(self, tag, labels, buildargs, **_):
        if buildargs["WHEELS"] not in self.held:
            return [{"error": "no such host"}]
        self.held[tag] = labels
        self.built.append(buildargs)
        return []


def test_a_build_by_hand_sees_the_same_files():
    patterns = [
        line for line in (ROOT / ".dockerignore").read_text().splitlines() if line[0] != "#"
    ]
    sent = {name for name in exclude_paths(str(ROOT), patterns) if (ROOT / name).is_file()}
    assert sent - {".dockerignore"} == set(images.source_files())


@pytest.mark.slow
def test_an_installed_wheel_builds_from_the_same_files(tmp_path):
    subprocess.run([sys.executable, "-m", "build", "--wheel", "-o", tmp_path, ROOT], check=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site := tmp_path / "site")
    script = "from grid_testbed.containers import images as i; print(i.__file__, *i.source_files())"
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=site, text=True)
    origin, *names = printed.split()
    assert Path(origin).is_relative_to(site) and names == list(images.source_files())


def test_an_image_is_built_when_it_is_missing_or_behind_and_keeps_its_extras(monkeypatch):
    engine = Engine(images.OFFLINE_WHEELS)
    for _ in range(2):
        images.ensure_images(engine, [AGENT], print)
    assert [each["BASE"] for each in engine.built] == [images.OFFLINE_BASE]
    images.build_images(engine, images.Recipe(images.OFFLINE_BASE, ("fleet",)), print, ["agent"])
    monkeypatch.setattr(images, "source_files", lambda: {"changed.py": b""})
    images.ensure_images(engine, [AGENT], print)
    assert [each["EXTRAS"] for each in engine.built] == ["", "fleet", "fleet"]


def test_without_a_base_the_command_that_builds_the_images_is_named():
    with pytest.raises(UserError, match="run `grid-testbed images`"):
        images.ensure_images(Engine(), [AGENT], print)
    with pytest.raises(UserError, match=r"no such host; without a registry.*--offline"):
        images.build_images(Engine(), images.Recipe(), print)
    with pytest.raises(UserError, match="no image lab/agent"):
        images.ensure_images(Engine(AGENT), [AGENT, "lab/agent"], print)


def test_the_dockerfile_and_the_command_agree_on_the_base():
    assert f"ARG BASE={images.PUBLIC_BASE}\n" in (ROOT / "deploy/Dockerfile").read_text()


@pytest.mark.parametrize("arguments", [["containers", "demo"], ["images"], ["clean"]])
def test_without_an_engine_each_command_says_so_in_one_line(tmp_path, monkeypatch, arguments):
    monkeypatch.setenv("DOCKER_HOST", f"unix://{tmp_path}/none.sock")
    assert "no Docker engine answers" in mistake(command("grid_testbed", *arguments, cwd=tmp_path))
    assert not list(tmp_path.iterdir())
