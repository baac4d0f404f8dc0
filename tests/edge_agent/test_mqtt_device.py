from contextlib import closing, suppress
from dataclasses import replace

import pytest

from edge_agent.devices import DeviceError
from grid_model.errors import UserError
from grid_testbed.broker import free_port
from tests.support.brokers import wait_until
from tests.support.hardware import CONTEXT, START, Clock, device
from tests.support.mqtt_home import TOPICS, Bystander, MqttHome

pytestmark = pytest.mark.hardware
CONSUMER = replace(CONTEXT, battery=None)


def mqtt(broker, context=CONTEXT, **options):
    options = options if context is CONSUMER else TOPICS | options
    return closing(device("mqtt", context, broker=broker.settings, timeout_seconds=30, **options))


def outcome(home):
    try:
        return home.read(START)
    except DeviceError as error:
        return str(error)


def reading(home):
    with suppress(DeviceError):
        return home.read(START)


def test_a_retained_reading_is_not_believed(broker):
    with (
        Bystander(broker, "l1") as house,
        mqtt(broker, CONSUMER, grid_power={"topic": ["l0", "l1"]}) as home,
    ):
        house.say("l1", b"9000", retain=True)
        wait_until(lambda: house.heard)
        outcome(home)
        house.say("l0", b"300")
        wait_until(lambda: "nothing has arrived on l1" in outcome(home))
        house.say("l1", b"1000")
        assert wait_until(lambda: reading(home)).grid_kw == 1.3


def test_a_reading_is_as_old_as_its_oldest_part(broker):
    with (
        Bystander(broker) as house,
        mqtt(broker, CONSUMER, grid_power={"topic": ["a", "b"]}) as home,
    ):
        outcome(home)
        house.say("a", b"1")

        def age_with_b_fresh():
            house.say("b", b"1")
            return getattr(reading(home), "age_seconds", 0)

        wait_until(lambda: age_with_b_fresh() > 0.5)


def test_a_payload_without_a_number_is_an_error_that_shows_it(broker):
    source = {"topic": "t", "path": "value.0"}
    payloads = [
        b"unavailable",
        b"{}",
        b'{"value": "12"}',
        b'{"value": [true]}',
        b"\xff",
        b"[" * 9999,
    ]
    with Bystander(broker) as house, mqtt(broker, CONSUMER, grid_power=source) as home:
        outcome(home)
        for payload in payloads:
            house.say("t", payload)
            wait_until(
                lambda p=payload: outcome(home) == f"t: no number at 'value.0' in {p[:60]!r}"
            )


def test_a_setting_is_sent_once_and_the_setpoint_every_time(broker):
    command = [
        {"topic": "set/mode", "payload": "3", "repeat": False},
        {"topic": "set/kw", "payload": "$power/$revert_seconds", "scale": 1000, "sign": -1},
    ]
    with Bystander(broker, "set/#") as house, mqtt(broker, command=command) as home:
        for power_kw in (2.5, 2.5, 0):
            home.command(START, power_kw)
        wait_until(lambda: len(house.payloads("set/kw")) == 3)
    assert [p.payload for p in house.heard] == [b"3", b"-2.5/60", b"-2.5/60", b"0/60"]


def test_the_broker_releases_the_battery_when_the_agent_is_gone_but_not_in_a_dry_run(broker):
    with MqttHome(broker, Clock()) as house:
        with mqtt(broker, replace(CONTEXT, dry_run=True)) as home:
            wait_until(lambda: reading(home))
        with mqtt(broker) as home:
            home.command(START, 2)
            wait_until(lambda: house.heard)
        wait_until(lambda: len(house.heard) >= 2)
    assert house.payloads("home/set") == [b'{"watts": 2000}', b'{"watts": null}']


def test_a_command_counts_as_lost_after_a_reconnection(broker):
    with MqttHome(broker, Clock()), mqtt(broker) as home:
        home.command(START, 2)
        assert wait_until(lambda: reading(home)).confirmed is None
        broker.kill()
        broker.start()
        wait_until(lambda: getattr(reading(home), "confirmed", None) is False)


def test_the_keep_alive_asks_the_device_to_publish(broker):
    with Bystander(broker, "wake") as house, mqtt(broker, keep_alive={"topic": "wake"}) as home:
        outcome(home)
        assert wait_until(lambda: house.payloads("wake"))[0] == b""


def test_a_command_is_refused_rather_than_queued_while_the_broker_is_down():
    nowhere = {"url": f"mqtt://127.0.0.1:{free_port()}"}
    home = device("mqtt", broker=nowhere, timeout_seconds=0.2, **TOPICS)
    with closing(home), pytest.raises(DeviceError, match=nowhere["url"]):
        home.command(START, 2)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"grid_power": {"topic": "home/#"}}, "one whole topic"),
        ({"command": [{"topic": "t", "payload": "$powr"}]}, "did you mean 'power'"),
        ({"command": [{"topic": "t", "payload": "5 $"}]}, r"\$\$ is a plain"),
        ({"command": [{"topic": "t", "payload": "1", "when": "charging"}]}, "when discharging"),
        ({"broker": {"username": "me", "password_file": "missing"}}, "missing: cannot read it"),
        ({"release": []}, "required for a battery"),
    ],
)
def test_a_mistake_in_the_options_is_named(change, cause):
    with pytest.raises(UserError, match=cause):
        device("mqtt", **{"broker": {}} | TOPICS | change)
