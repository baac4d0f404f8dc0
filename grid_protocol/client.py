"""A paho client set up for a broker: MQTT 5, TLS and credentials."""

from __future__ import annotations  # so that naming ssl's types does not load it

import ssl

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from grid_model.errors import UserError
from grid_model.files import read_text
from grid_protocol.settings import BrokerSettings


def tls_context(broker: BrokerSettings) -> ssl.SSLContext | None:
    """Load the certificates, or return ``None`` for a plain connection."""
    if not broker.secure:
        return None
    try:
        context = ssl.create_default_context(cafile=broker.ca_file)
    except OSError as error:
        raise UserError(f"{broker.ca_file}: cannot load it as a certificate: {error}") from error
    if broker.certificate_file:
        try:
            context.load_cert_chain(broker.certificate_file, broker.key_file, password="")
        except OSError as error:
            raise UserError(
                f"{broker.certificate_file}, {broker.key_file}: "
                f"cannot load them as a certificate and its key: {error}"
            ) from error
    return context


def new_client(broker: BrokerSettings, client_id: str, tls: ssl.SSLContext | None) -> Client:
    """A client that is ready to connect."""
    client = Client(
        CallbackAPIVersion.VERSION2,
        client_id.replace("/", "~"),  # the embedded broker refuses a slash
        protocol=MQTTProtocolVersion.MQTTv5,
        reconnect_on_failure=False,
    )
    if tls is not None:
        client.tls_set_context(tls)
    if broker.username is not None:
        password = read_text(broker.password_file).strip() if broker.password_file else None
        client.username_pw_set(broker.username, password)
    return client
