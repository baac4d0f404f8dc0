"""Messages, topics and the MQTT link. Private; the wire format is in docs/protocol.md."""
