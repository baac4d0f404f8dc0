"""The folder of each container."""

import pytest
from cryptography import x509

from grid_model.errors import UserError
from grid_testbed.containers.layout import list_services, plan_export
from grid_testbed.containers.provision import provision
from tests.support.pools import pool_scenario
from tests.support.world import small_scenario


def holders(folder):
    paths = folder.rglob("certificate.pem")
    certificates = (x509.load_pem_x509_certificate(path.read_bytes()) for path in paths)
    return sorted(each.subject.rfc4514_string().removeprefix("CN=") for each in certificates)


def test_each_container_gets_its_own_keys_and_nobody_the_authoritys(tmp_path):
    provision(pool_scenario(), tmp_path)
    assert {folder.name: holders(folder) for folder in tmp_path.iterdir()} == {
        "broker": ["GridFlock broker"],
        "operator": ["operator:main"],
        "pool-3": ["operator:pool-3", "pool-3"],
        "small-3-0": ["small-3-0", "small-3-1"],
        "large-3-0": ["large-3-0"],
        "flat-9-0": ["flat-9-0"],
    }
    secret = [p for p in tmp_path.rglob("*") if p.is_file() and b"PRIVATE KEY" in p.read_bytes()]
    assert len(secret) == 8 and not any(path.stat().st_mode & 0o077 for path in secret)
    assert "require_certificate true" in (tmp_path / "broker/mosquitto.conf").read_text()


def test_keys_are_made_once_and_never_for_another_scenario(tmp_path):
    assert provision(small_scenario(), tmp_path)
    key = (tmp_path / "broker/key.pem").read_bytes()
    assert not provision(small_scenario(), tmp_path)
    with pytest.raises(UserError, match="another scenario"):
        provision(small_scenario("seed=9"), tmp_path)
    assert (tmp_path / "broker/key.pem").read_bytes() == key


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("groups.flat.outside=true", "group 'flat' is outside"),
        ("containers.agent.cpus=1", "did you mean 'agents'"),
        ("containers.agents.image=$HOME", "containers.agents.image"),
    ],
)
def test_what_cannot_run_in_containers_is_refused_by_name(change, cause):
    with pytest.raises(UserError, match=cause):
        scenario = small_scenario(change)
        list_services(scenario, plan_export(scenario))
