"""The exported manifests. No cluster runs them here: they are checked against the schema."""

import base64
import re
import tomllib

import kubernetes_validate
import pytest
import yaml
from kubernetes_validate.utils import ValidationError

from grid_model.errors import UserError
from grid_testbed.containers.kubernetes import write_kubernetes
from tests.support.pools import pool_scenario
from tests.support.world import small_scenario

RELEASE = "1.33"


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    names = "aggregators=[]", "groups.small.name=My_Home", "groups.large.name=my.home"
    scenario = pool_scenario().changed(
        *names,
        "aggregators=[{name='pool', groups=['My_Home']}]",
        "containers.flat={memory_mb=64, cpus=0.5}",
    )
    path = write_kubernetes(scenario, tmp_path_factory.mktemp("kubernetes"))
    assert path.stat().st_mode & 0o077 == 0
    return {(m["kind"], m["metadata"]["name"]): m for m in yaml.safe_load_all(path.read_text())}


def test_every_manifest_fits_the_schema(exported):
    for (_, name), manifest in exported.items():
        kubernetes_validate.validate(manifest, RELEASE, strict=True)
        assert re.fullmatch(r"[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?", name)
    job = exported["Job", "operator"]
    with pytest.raises(ValidationError):
        kubernetes_validate.validate(
            job | {"spec": job["spec"] | {"tries": 1}}, RELEASE, strict=True
        )


def test_each_job_mounts_the_settings_and_keys_that_it_names(exported):
    jobs = [manifest for (kind, _), manifest in exported.items() if kind == "Job"]
    assert len(jobs) == 5
    for job in jobs:
        pod = job["spec"]["template"]["spec"]
        volumes = {volume["name"]: volume for volume in pod["volumes"]}
        assert (
            "PersistentVolumeClaim",
            volumes["state"]["persistentVolumeClaim"]["claimName"],
        ) in exported
        secret = volumes["config"]["secret"]
        data = exported["Secret", secret["secretName"]]["data"]
        files = {item["path"]: base64.b64decode(data[item["key"]]) for item in secret["items"]}
        for config in pod["containers"][0]["command"][4:]:
            broker = tomllib.loads(files[config.removeprefix("/etc/gridflock/")].decode())["broker"]
            assert broker["url"] == "mqtts://broker:8883"
            assert b"PRIVATE KEY" in files[broker["key_file"]]


def test_caps_become_limits(exported):
    (container,) = exported["Job", "flat-9-0"]["spec"]["template"]["spec"]["containers"]
    assert container["resources"] == {"limits": {"memory": "64Mi", "cpu": "0.5"}}


def test_files_too_large_for_a_secret_are_refused(tmp_path):
    (load := tmp_path / "load.csv").write_bytes(b"0" * 2**20)
    scenario = small_scenario(f"groups.flat.device={{name='simulated', load={{file='{load}'}}}}")
    with pytest.raises(UserError, match=r"flat-3-0: .* 1 MiB"):
        write_kubernetes(scenario, tmp_path)
