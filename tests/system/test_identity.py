"""Each identity rule, against Mosquitto with the configuration that `grid-testbed init` writes."""

import signal
import stat
from pathlib import Path

import msgpack
import pytest
from click.testing import CliRunner
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization

from edge_agent.agent import Agent
from edge_agent.settings import AgentSettings
from grid_model.errors import UserError
from grid_model.settings import load
from grid_protocol.loop import Loop
from grid_protocol.node import Packet
from grid_testbed.broker import LocalBroker, free_port
from grid_testbed.trial import write_trial
from iso_server.commands.enrol import enrol, revoke
from iso_server.exports import export_ledger
from iso_server.identity.authority import Authority
from iso_server.identity.certificates import key_pem, new_key
from iso_server.ledger.database import Database
from iso_server.ledger.roster import read_roster
from iso_server.opening import open_market
from iso_server.settings import MarketSettings, OperatorSettings
from tests.support.brokers import Probe, drive, send
from tests.support.programs import write_small_scenario
from tests.support.world import TOPICS

ALICE, BOB = "home-2-0", "home-9-0"
on_mosquitto = pytest.mark.mosquitto


class Trial:
    def __init__(self, tmp_path):
        self.folder, self.port = tmp_path / "my trial", free_port()
        write_trial(self.folder, str(write_small_scenario(tmp_path)), "127.0.0.1", self.port)
        self.config = self.folder / "operator.toml"
        self.operator = load(OperatorSettings, self.config)

    def device(self, name):
        return load(AgentSettings, self.folder / "devices" / name / "agent.toml")

    def run(self, command, *arguments):
        arguments = [str(each) for each in (self.config, *arguments)]
        return CliRunner().invoke(command, arguments, catch_exceptions=False).output

    def roster(self):
        with Database(self.folder / "ledger.sqlite") as database:
            return read_roster(database)

    def connect(self, name, node=None, client_id=None):
        broker = self.operator.broker if name == "operator" else self.device(name).broker
        link = self.loop.add(node or Probe("#"), broker, client_id or name)
        drive(self.loop, lambda: link.ready)
        return link

    def refused(self, broker):
        probe = Probe("#")
        link = self.loop.add(probe, broker, "intruder")
        drive(self.loop, lambda: link.problem or link.ready)
        link.close()
        return probe.connections == 0

    def open_market(self, database):
        market = MarketSettings(muster_seconds=0, gate_seconds=600)
        self.market = open_market(self.operator.model_copy(update={"market": market}), database)
        self.connect("operator", self.market)
        drive(self.loop, lambda: self.market.desk.gate)

    def bid(self, link, name, energy_wh):
        fields = {"run": self.market.facts.run, "interval": self.market.recorded}
        send(link, Packet(TOPICS.of("bid", name), msgpack.packb(fields | {"energy_wh": energy_wh})))

    def refusal(self, link):
        def codes():
            notices = (msgpack.unpackb(p.payload) for p in link.node.heard if "/notice/" in p.topic)
            return [notice["code"] for notice in notices if "code" in notice]

        return drive(self.loop, codes)[0]


@pytest.fixture
def trial(tmp_path):
    return Trial(tmp_path)


@pytest.fixture
def live(trial):
    config = trial.folder / "broker/mosquitto.conf"
    trial.broker = LocalBroker("mosquitto", config, trial.port, trial.folder / "broker.log")
    with trial.broker, Loop() as trial.loop:
        yield trial


@pytest.fixture
def trading(live):
    with Database(live.folder / "ledger.sqlite", "operate") as database:
        live.open_market(database)
        yield live


@on_mosquitto
def test_an_enrolled_agent_trades_with_the_files_that_it_was_given(trading):
    trading.run(enrol, "garage", "--bus", 5, "--capacity-kwh", 10, "--power-kw", 4)
    drive(trading.loop, lambda: "garage" in trading.market.desk.roster)
    trading.connect("garage", Agent(trading.device("garage")))
    assert drive(trading.loop, lambda: trading.market.recorded >= 3)


@on_mosquitto
@pytest.mark.parametrize(
    "topic",
    [
        f"bid/{BOB}",
        f"meter/{BOB}",
        f"status/{BOB}",
        "price/2",
        "interval",
        f"notice/{BOB}",
        f"award/{ALICE}",
    ],
)
def test_a_device_can_publish_only_on_its_own_topics(live, topic):
    operator, alice = live.connect("operator"), live.connect(ALICE)
    own = Packet(TOPICS.of("bid", ALICE), b"mine")
    send(alice, Packet(f"gridflock/v1/main/{topic}", b"forged"), own)
    drive(live.loop, lambda: operator.node.heard and alice.problem)
    assert operator.node.heard == [own]
    assert "Not authorized" in alice.problem


@on_mosquitto
@pytest.mark.parametrize("filter", ["#", "$share/thieves/#"])
def test_a_device_neither_reads_nor_diverts_anothers_data(live, filter):
    alice = live.connect(ALICE, Probe(filter, TOPICS.of("price", 2)))
    operator, bob = live.connect("operator"), live.connect(BOB)
    upward = [Packet(TOPICS.of(kind, BOB), b"private") for kind in ("bid", "meter", "status")]
    send(bob, *upward)
    drive(live.loop, lambda: len(operator.node.heard) == 3)
    public = Packet(TOPICS.of("price", 2), b"public")
    send(
        operator,
        *(Packet(TOPICS.of(kind, BOB), b"private") for kind in ("notice", "award")),
        public,
    )
    assert set(drive(live.loop, lambda: alice.node.heard)) == {public}


@on_mosquitto
def test_a_device_cannot_throw_the_operator_off_by_taking_its_client_id(live):
    operator = live.connect("operator", client_id="operator:main")
    send(live.connect(ALICE, client_id="operator:main"), Packet(TOPICS.of("bid", ALICE), b"x"))
    drive(live.loop, lambda: operator.node.heard)
    assert operator.node.connections == 1


@on_mosquitto
def test_only_this_authoritys_client_certificates_get_in(live, tmp_path):
    Authority.create(tmp_path / "other").certify_agent(ALICE, tmp_path / "forged")
    genuine = live.device(ALICE).broker

    def holding(folder):
        files = {"certificate_file": folder / "certificate.pem", "key_file": folder / "key.pem"}
        return genuine.model_copy(update=files)

    assert live.refused(holding(tmp_path / "forged"))
    assert live.refused(holding(live.folder / "broker"))
    assert live.refused(genuine.model_copy(update={"certificate_file": None}))
    assert live.refused(genuine.model_copy(update={"url": f"mqtt://127.0.0.1:{live.port}"}))
    assert live.refused(genuine.model_copy(update={"ca_file": tmp_path / "other/ca.pem"}))
    assert not live.refused(genuine)


@on_mosquitto
def test_a_bid_beyond_the_enrolled_limit_is_refused(trading):
    alice = trading.connect(ALICE)
    trading.bid(alice, ALICE, 25_001)
    assert trading.refusal(alice) == "limit"


@on_mosquitto
def test_revocation_stops_an_open_connection_and_then_new_ones(trading):
    alice = trading.connect(ALICE)
    trading.run(revoke, ALICE)
    drive(trading.loop, lambda: ALICE not in trading.market.desk.roster)
    trading.bid(alice, ALICE, 100)
    assert trading.refusal(alice) == "revoked" and alice.node.connections == 1

    trading.broker.send(signal.SIGHUP)
    drive(trading.loop, lambda: "Reloading" in trading.broker.log.read_text())
    trading.bid(alice, ALICE, 100)
    assert "Not authorized" in drive(trading.loop, lambda: alice.problem)
    assert trading.refused(trading.device(ALICE).broker)
    assert not trading.refused(trading.device(BOB).broker)


@on_mosquitto
def test_a_flooding_device_does_not_keep_another_from_its_gate(trading):
    alice, bob = trading.connect(ALICE), trading.connect(BOB)
    send(alice, *[Packet(TOPICS.of("bid", ALICE), b"junk")] * 10_000)
    drive(trading.loop, lambda: alice.drained)
    trading.bid(bob, BOB, 100)
    drive(trading.loop, lambda: trading.market.recorded == 1)
    with Database(trading.folder / "ledger.sqlite") as database:
        assert database.value("SELECT count FROM refusals WHERE code = 'rate'") < 5000


@on_mosquitto
def test_a_signed_request_gets_the_enrolled_name_whatever_it_asks_for(live, tmp_path):
    key, wish = new_key(), x509.Name.from_rfc4514_string("CN=operator:main")
    request = x509.CertificateSigningRequestBuilder(wish).sign(key, hashes.SHA256())
    (tmp_path / "own.csr").write_bytes(request.public_bytes(serialization.Encoding.PEM))
    live.run(enrol, "own", "--bus", 4, "--request", tmp_path / "own.csr")
    key_file = live.device("own").broker.key_file
    assert not key_file.exists()
    key_file.write_bytes(key_pem(key))
    operator, own = live.connect("operator"), Packet(TOPICS.of("bid", "own"), b"mine")
    send(live.connect("own"), Packet(TOPICS.of("price", 4), b"forged"), own)
    assert drive(live.loop, lambda: operator.node.heard) == [own]


def test_private_keys_are_readable_by_their_owner_only(trial):
    keys = [p for p in trial.folder.rglob("*") if p.is_file() and b"PRIVATE KEY" in p.read_bytes()]
    assert len(keys) == 6  # the authority, the broker, the operator and three devices
    assert {stat.S_IMODE(path.stat().st_mode) for path in keys} == {0o600}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("name,bus,scale,import_limit_kw\na,4,,11.5\nb,5,20,\n", "utf-8"),
        (
            "Our homes\r\n\r\nName;Bus;Scale;Import limit kW\r\na;4;;11,5\r\nb;5;20;\r\n;;;",
            "utf-8-sig",
        ),
        ("name\tbus\tscale\timport_limit_kw\r\na\t4\t\t11.5\r\nb\t5\t20\t\r\n", "utf-16"),
    ],
)
def test_many_are_enrolled_from_a_table(trial, tmp_path, text, encoding):
    (tmp_path / "homes.csv").write_bytes(text.encode(encoding))
    trial.run(enrol, "--csv", tmp_path / "homes.csv")
    a, b = (trial.roster()[name] for name in "ab")
    assert (a.bus, a.scale, a.import_limit_kw, b.bus, b.scale) == (4, 1, 11.5, 5, 20)
    assert trial.device("b").broker.certificate_file.exists()


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("b,99", "no bus 99"),
        ("b,four", "line 3: bus"),
        ("../b,4", "line 3: name"),
        ("operator:main,4", "line 3: name"),
        ("A,4", "listed twice"),
        (f"{ALICE},4", "is or was enrolled"),
    ],
)
def test_one_bad_row_enrols_nobody(trial, tmp_path, row, cause):
    (tmp_path / "homes.csv").write_text(f"name,bus\na,4\n{row}\n")
    with pytest.raises(UserError, match=cause):
        trial.run(enrol, "--csv", tmp_path / "homes.csv")
    assert len(trial.roster()) == 3 and not Path(trial.folder, "devices/a").exists()


def test_limits_can_be_changed_but_a_revoked_name_never_returns(trial):
    trial.run(enrol, ALICE, "--update", "--export-limit-kw", 3)
    assert (trial.roster()[ALICE].export_limit_kw, trial.roster()[ALICE].scale) == (3, 1000)
    trial.run(revoke, ALICE)
    with pytest.raises(UserError, match="is or was enrolled"):
        trial.run(enrol, ALICE, "--bus", 2)


def test_devices_keep_their_certificates_on_a_new_ledger(trial, tmp_path):
    trial.run(revoke, BOB)
    before, certificate = trial.roster(), trial.device(ALICE).broker.certificate_file.read_bytes()
    with Database(trial.folder / "ledger.sqlite", "operate") as database:
        open_market(trial.operator, database)
        export_ledger(database, tmp_path / "export")
    (trial.folder / "ledger.sqlite").unlink()
    assert "2 already had a certificate" in trial.run(
        enrol, "--csv", tmp_path / "export/agents.csv"
    )
    assert trial.roster() == before
    assert trial.device(ALICE).broker.certificate_file.read_bytes() == certificate
    with pytest.raises(UserError, match="is or was enrolled"):
        trial.run(enrol, BOB, "--bus", 2)


def test_init_leaves_a_folder_that_is_in_use_alone(trial):
    with pytest.raises(UserError, match="not an empty folder"):
        write_trial(trial.folder, "demo", "127.0.0.1", 8883)
