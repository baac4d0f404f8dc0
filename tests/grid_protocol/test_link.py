import pytest

from grid_model.errors import UserError
from grid_model.settings import parse
from grid_protocol.link import backoff_seconds
from grid_protocol.loop import Loop
from grid_protocol.node import Packet
from grid_protocol.settings import BrokerSettings
from grid_testbed.broker import LocalBroker
from tests.support.brokers import BOTH_BROKERS, Probe, drive, send


@pytest.fixture
def broker(tmp_path, kind):
    with LocalBroker.on_loopback(tmp_path, kind) as running:
        yield running


@BOTH_BROKERS
def test_a_burst_arrives_whole_and_in_order(broker):
    burst = [Packet("a/b", b"%d" % n) for n in range(5000)] + [Packet("a/b", bytes(900_000))]
    with Loop() as loop:
        listener = Probe("a/+")
        links = (
            loop.add(listener, broker.settings, "x/1"),
            loop.add(Probe(), broker.settings, "x/2"),
        )
        drive(loop, lambda: all(link.ready for link in links))
        send(links[1], *burst)
        drive(loop, lambda: len(listener.heard) >= len(burst))
    assert listener.heard == burst


@BOTH_BROKERS
def test_subscriptions_return_after_the_broker_is_killed_and_nothing_old_is_sent(broker):
    with Loop() as loop:
        probe = Probe("a")
        link = loop.add(probe, broker.settings, "x")
        drive(loop, lambda: link.ready)
        broker.kill()
        drive(loop, lambda: not link.ready)
        send(link, Packet("a", b"old"))
        broker.start()
        drive(loop, lambda: probe.connections == 2)
        send(link, Packet("a", b"new"))
        assert drive(loop, lambda: probe.heard) == [Packet("a", b"new")]


@BOTH_BROKERS
def test_a_clean_stop_leaves_the_will_retained(broker):
    will = Packet("status/x", b"gone", retain=True)
    with Loop() as loop:
        link = loop.add(Probe(will=will), broker.settings, "x")
        drive(loop, lambda: link.ready)
    with Loop() as loop:
        later = Probe("status/+")
        loop.add(later, broker.settings, "y")
        assert drive(loop, lambda: later.heard)[0] == will


def test_reconnections_back_off_with_jitter_up_to_a_limit():
    waits = [[backoff_seconds(failures, 60) for _ in range(50)] for failures in (0, 3, 5000)]
    assert max(waits[0]) <= 0.25 and min(waits[1]) >= 1
    assert 30 <= min(waits[2]) < max(waits[2]) <= 60


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"url": "mqtt://broker.example:1883"}, "allow_plaintext"),
        ({"url": "mqtt://localhost.example"}, "allow_plaintext"),
        ({"url": "http://127.0.0.1"}, "mqtt://host:port"),
        ({"url": "mqtt://127.0.0.1:port"}, "Port"),
        ({"url": "mqtts://127.0.0.1", "key_file": "k"}, "go together"),
    ],
)
def test_unsafe_or_wrong_broker_settings_are_refused(table, cause):
    with pytest.raises(UserError, match=cause):
        parse(BrokerSettings, table, "settings")


def test_plaintext_beyond_loopback_is_taken_when_it_is_asked_for():
    assert BrokerSettings(url="mqtt://broker.example", allow_plaintext=True).port == 1883
