"""Skips for the parts that a fresh machine lacks. In CI a skip is a failure."""

import os
import shutil
import subprocess
from functools import cache
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from grid_testbed.broker import LocalBroker, find_mosquitto

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@cache
def docker_answers():
    return bool(shutil.which("docker")) and (
        subprocess.run(["docker", "info"], capture_output=True, timeout=60).returncode == 0
    )


NEEDS = {
    "mosquitto": (find_mosquitto, "Mosquitto is not installed"),
    "browser": (lambda: shutil.which("chromium"), "Chromium is not installed"),
    "docker": (docker_answers, "no Docker engine answers"),
    "samples": (lambda: os.environ.get("GRIDFLOCK_SAMPLES"), "GRIDFLOCK_SAMPLES is not set"),
}


def pytest_runtest_setup(item):
    for marker, (present, reason) in NEEDS.items():
        if item.get_closest_marker(marker) and not present():
            pytest.skip(reason)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def samples():
    """The folder of real files, for tests marked `samples`."""
    return Path(os.environ["GRIDFLOCK_SAMPLES"])


@pytest.fixture
def broker(tmp_path):
    """An open broker on loopback: Mosquitto if it is installed, else the embedded one."""
    with LocalBroker.on_loopback(tmp_path / "broker") as running:
        yield running
