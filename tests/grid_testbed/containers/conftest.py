"""The engine, for tests marked `docker`. They build the images without a registry."""

import fcntl
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from grid_testbed.containers import engine, images
from grid_testbed.containers.layout import TARGETS, image_name


@pytest.fixture(scope="session")
def client():
    """The engine, with images of this tree. They are left there, for the next time."""
    lock_file = Path(tempfile.gettempdir(), "gridflock-images.lock")
    with closing(engine.connect()) as connected:
        with lock_file.open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)  # several test processes share one build
            if not connected.images.list(images.OFFLINE_WHEELS):
                images.make_offline_base()
            images.ensure_images(connected, [image_name(each) for each in TARGETS], print)
        yield connected
