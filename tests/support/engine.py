"""Looking at what is on the Docker engine."""

import pytest

NEEDS_ENGINE = [pytest.mark.docker, pytest.mark.slow, pytest.mark.timeout(1800)]


def named(client, prefix):
    """Containers, networks and volumes, found by name and not by the labels that remove them."""
    api = client.api
    names = [each["Names"][0][1:] for each in api.containers(all=True)]
    names += [each["Name"] for each in (*api.networks(), *(api.volumes()["Volumes"] or ()))]
    return sorted(name for name in names if name.startswith(prefix))


def assert_confined(container):
    """Not root, with no privilege, and able to write only its state."""
    settings = container.attrs["HostConfig"]
    assert container.exec_run(["id", "-u"]).output.strip() != b"0"
    assert settings["ReadonlyRootfs"] and settings["CapDrop"] == ["ALL"]
    assert container.exec_run(["touch", "/etc/gridflock/x"]).exit_code
    assert container.exec_run(["touch", "/var/tmp/x"]).exit_code
