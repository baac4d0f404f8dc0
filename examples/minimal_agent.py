"""A whole agent in paho and msgpack, written from docs/protocol.md: a steady 1 kW load.

python examples/minimal_agent.py HOST PORT NAME
"""

import sys

import msgpack
import paho.mqtt.client as mqtt

host, port, name = sys.argv[1], int(sys.argv[2]), sys.argv[3]
ROOT = "gridflock/v1/main"
run = gate = None  # the run that has welcomed us, and the latest gate
drawn = {}  # watt-hours by interval, until the operator confirms them


def send(kind, retain=False, **fields):
    client.publish(f"{ROOT}/{kind}/{name}", msgpack.packb(fields), qos=1, retain=retain)


def on_connect(client, *_):
    client.subscribe([(f"{ROOT}/interval", 1), (f"{ROOT}/notice/{name}", 1)])
    send("status", retain=True, online=True, hello=True)


def answer_gate():
    """Send the readings of the intervals that are over, and bid. Repeating either is harmless."""
    if gate is None or gate["run"] != run:
        return
    seconds = 60 * gate["minutes"]
    running = gate["interval"] + (gate["now"] - gate["start"]) // seconds
    if readings := [{"interval": n, "energy_wh": wh} for n, wh in drawn.items() if n < running]:
        send("meter", run=run, readings=readings[:96])
    if gate.get("state", "open") == "open":
        drawn[gate["interval"]] = energy_wh = round(1000 * seconds / 3600)
        send("bid", run=run, interval=gate["interval"], energy_wh=energy_wh)


def on_message(client, _, packet):
    global run, gate
    message = msgpack.unpackb(packet.payload)
    if packet.topic.endswith("/interval"):
        gate = message
        if gate["run"] != run and not packet.retain:
            send("status", retain=True, online=True, hello=True)
        answer_gate()
    elif packet.topic.startswith(f"{ROOT}/price/"):
        print(f"interval {message['interval']}: {message['lmp']} per MWh", flush=True)
    elif message["kind"] == "welcome":
        if message["run"] != run:
            drawn.clear()
        run = message["run"]
        client.subscribe(f"{ROOT}/price/{message['bus']}", qos=1)
        answer_gate()
    elif message["kind"] == "reminder":
        answer_gate()
    elif message["kind"] == "refused":
        print("refused:", message["reason"], file=sys.stderr)
    for number in message.get("stored", ()):
        drawn.pop(number, None)
    if gate and gate["run"] == run and gate.get("state") == "ended" and not drawn:
        client.disconnect(mqtt.ReasonCode(mqtt.PacketTypes.DISCONNECT, identifier=4))  # with will


client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, name, protocol=mqtt.MQTTv5)
client.will_set(f"{ROOT}/status/{name}", msgpack.packb({"online": False}), qos=1, retain=True)
client.on_connect, client.on_message = on_connect, on_message
client.connect(host, port)
client.loop_forever()
