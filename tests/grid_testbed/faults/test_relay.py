"""The relay as a process, between real sockets."""

import random
import select
import socket
import time
from contextlib import ExitStack

import pytest

from grid_protocol.settings import BrokerSettings
from grid_testbed.faults.links import Links, combined
from grid_testbed.faults.relay import Condition
from grid_testbed.faults.schedule import Strike
from grid_testbed.faults.settings import Fault
from grid_testbed.processes import ProcessHost
from tests.support.brokers import wait_until
from tests.support.world import small_scenario


def fault(kind, **options):
    return Fault(kind=kind, target="agents", at=0, **options)


class Bench:
    """Two links, of which `impose` strikes the first, to a server that the test speaks for."""

    def __init__(self, folder, stack):
        self.stack = stack
        self.server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.server.settimeout(60)
        broker = BrokerSettings(url=f"mqtt://127.0.0.1:{self.server.getsockname()[1]}")
        host = ProcessHost(small_scenario(), folder, broker)
        stack.enter_context(host.open([]))
        self.links = Links([Strike(0, fault("cut"), frozenset("ab"))], 1, host, wait_until)

    def impose(self, *faults):
        self.links.impose([Strike(0, each, frozenset("a")) for each in faults])

    def call(self, node="a"):
        address = "127.0.0.1", self.links.way_of(node).port
        return self.stack.enter_context(socket.create_connection(address, timeout=60))

    def connect(self, node="a"):
        near, far = self.call(node), self.stack.enter_context(self.server.accept()[0])
        far.settimeout(60)
        carry(near, far, b"hello")
        return near, far


def carry(source, sink, data):
    source.sendall(data)
    assert sink.makefile("rb").read(len(data)) == data


def is_closed(end):
    try:
        return end.recv(1) == b""
    except ConnectionResetError:
        return True


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with ExitStack() as stack:
        yield Bench(tmp_path_factory.mktemp("relay"), stack)


@pytest.fixture
def bench(running):
    running.impose()
    return running


def test_a_cut_hangs_up_both_ends_and_spares_other_links(bench):
    (near, far), other = bench.connect(), bench.connect("b")
    bench.impose(fault("cut"))
    assert is_closed(near) and is_closed(far) and is_closed(bench.call())
    carry(*other, b"still here")
    bench.impose()
    carry(*bench.connect(), b"back")


def test_a_silent_cut_holds_everything_until_it_is_mended(bench):
    (near, far), other = bench.connect(), bench.connect("b")
    bench.impose(fault("cut", silent=True))
    near.sendall(b"late")
    near.close()
    for _ in range(20):  # the relay has had every chance to pass it on
        carry(*other, b"tick")
    assert select.select([far], [], [], 0)[0] == []
    bench.impose()
    assert far.makefile("rb").read() == b"late"


def test_a_delay_holds_in_each_direction(bench):
    ends = bench.connect()
    bench.impose(fault("delay", delay_ms=150))
    for source, sink in (ends, ends[::-1]):
        began = time.monotonic()
        carry(source, sink, b"x")
        assert time.monotonic() - began >= 0.15


def test_loss_and_jitter_stall_a_stream_but_never_damage_or_reorder_it(bench):
    near, far = bench.connect()
    bench.impose(fault("loss", loss=0.1), fault("delay", jitter_ms=20))
    began = time.monotonic()
    carry(near, far, random.Random(1).randbytes(60_000))
    assert time.monotonic() - began >= 0.2


def test_a_node_is_hung_up_on_when_the_broker_hangs_up(bench):
    near, far = bench.connect()
    far.close()
    assert is_closed(near)


@pytest.mark.parametrize(
    ("chances", "seconds"),
    [([0.5, 0.9], 0.12), ([0, 0.05, 0.9], 0.3), ([0, 0, 0, 0, 0.9], 1.5), ([0] * 99, 12.7)],
)
def test_each_loss_of_a_segment_doubles_the_wait(chances, seconds):
    link = Condition(delay_ms=100, jitter_ms=40, loss=0.1)
    assert link.transit_seconds(iter(chances)) == pytest.approx(seconds)


def test_faults_on_one_link_add_up():
    link = combined([fault("delay", delay_ms=30), fault("loss", loss=0.1)] * 2)
    assert (link.delay_ms, link.loss, link.cut) == (60, pytest.approx(0.19), False)
