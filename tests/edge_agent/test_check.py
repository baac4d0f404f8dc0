from datetime import UTC, datetime, timedelta

import pytest
import tomli_w
from click.testing import CliRunner
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from edge_agent.checks.certificate import check_certificate
from edge_agent.checks.report import check_agent
from edge_agent.commands.release import release
from edge_agent.service import serve
from grid_model.errors import UserError
from grid_protocol.settings import BrokerSettings
from grid_testbed.broker import free_port
from tests.support.hardware import START, Clock, forced_kw, inverter, sunspec, switch

pytestmark = pytest.mark.hardware


def agent_file(folder, port, **device):
    table = {
        "name": "home",
        "broker": {"url": f"mqtt://127.0.0.1:{free_port()}"},
        "battery": {"capacity_kwh": 10, "power_kw": 5},
        "device": {"name": "sunspec", "host": "127.0.0.1", "port": port, **device},
        "safety": {"settle_seconds": 0.3},
    }
    (folder / "agent.toml").write_text(tomli_w.dumps(table))
    return folder / "agent.toml"


def report(config, pulse_kw=None):
    return {f.subject: f"{f.grade} {f.text}" for f in check_agent(config, 0.1, pulse_kw)}


def test_readings_are_put_in_words_and_nothing_is_written(tmp_path):
    with inverter(Clock(), solar={"values": [8.0]}) as server:
        lines = report(agent_file(tmp_path, server.port))
        assert server.call(lambda inverter: sum(inverter.writes)) == 0
    assert lines["grid"] == "ok exporting 2.00 kW to the grid"
    assert lines["battery"] == "ok charging at 5.00 kW, 50% full"
    assert lines["home"] == "ok making 7.00 kW more than it uses"
    assert "GridFlock Emulated inverter" in lines["device"]
    assert lines["broker"].startswith("FAIL mqtt://127.0.0.1")


@pytest.mark.parametrize(
    ("signs", "verdict"),
    [
        ({}, "ok the battery followed"),
        ({"grid_sign": -1}, "FAIL the meter moved the wrong way"),
        ({"battery_sign": -1}, "FAIL the battery's reading moved the wrong way"),
        ({"grid_sign": -1, "battery_sign": -1}, "FAIL all moved the wrong way"),
    ],
)
def test_a_pulse_shows_a_wrong_sign_and_leaves_the_battery_released(tmp_path, signs, verdict):
    with inverter(Clock()) as server:
        assert report(agent_file(tmp_path, server.port, **signs), 1.0)["pulse"].startswith(verdict)
        assert forced_kw(server) is None


def test_a_pulse_shows_a_write_that_does_nothing(tmp_path):
    with inverter(Clock()) as server:
        switch(server, "no-effect")
        assert "did not follow" in report(agent_file(tmp_path, server.port), -2.0)["pulse"]


def test_a_pulse_keeps_to_the_limits(tmp_path):
    with inverter(Clock()) as server:
        assert "from -5.0 to 5.0 kW" in report(agent_file(tmp_path, server.port), 50.0)["device"]
        assert server.call(lambda inverter: sum(inverter.writes)) == 0


def test_a_dead_device_and_a_wrong_option_are_told_apart(tmp_path):
    assert "FAIL 127.0.0.1" in report(agent_file(tmp_path, free_port()))["device"]
    with pytest.raises(UserError, match="did you mean 'meter_unit'"):
        report(agent_file(tmp_path, 1, meter_unt=200))


def test_run_refuses_a_wrong_option_before_any_broker_answers(tmp_path):
    with pytest.raises(UserError, match=r"agent\.toml: options of 'sunspec'.*'meter_unit'"):
        serve([agent_file(tmp_path, 1, meter_unt=200)])


def test_release_clears_a_command_that_was_left_behind(tmp_path):
    with inverter(Clock()) as server:
        sunspec(server).command(START, 3)
        result = CliRunner().invoke(release, [str(agent_file(tmp_path, server.port))])
        assert (result.output, forced_kw(server)) == ("released the battery\n", None)


@pytest.mark.parametrize(
    ("owner", "days", "grade", "words"),
    [
        ("home", (-1, 100), "ok", "100 more days"),
        ("home", (-1, 10), "note", "10 more days"),
        ("home", (-9, -1), "FAIL", "expired"),
        ("home", (1, 9), "FAIL", "clock"),
        ("next-door", (-1, 100), "FAIL", "belongs to 'next-door'"),
    ],
)
def test_a_certificates_name_and_dates_are_checked(tmp_path, owner, days, grade, words):
    key, authority = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    start, end = (datetime.now(UTC) + timedelta(days=each) for each in days)
    issuer, subject = (x509.Name.from_rfc4514_string(f"CN={name}") for name in ("market", owner))
    certificate = (
        x509.CertificateBuilder(issuer, subject, key.public_key(), 1, start, end)
        .add_extension(x509.ExtendedKeyUsage([x509.ExtendedKeyUsageOID.CLIENT_AUTH]), False)
        .sign(authority, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    both = tmp_path / "home.pem"
    both.touch(0o600)
    both.write_bytes(
        certificate.public_bytes(pem)
        + key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    broker = BrokerSettings(url="mqtts://127.0.0.1", certificate_file=both, key_file=both)
    [finding] = check_certificate("home", broker)
    assert (finding.grade, words in finding.text) == (grade, True)
