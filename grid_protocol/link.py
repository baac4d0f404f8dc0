"""One node's connection to a broker.

Every session starts clean, on a new client, and nothing is queued while the link is down: the
protocol itself repeats whatever matters. So memory stays bounded however long an outage lasts.
paho's callbacks only queue; the node is called between them, and its exceptions propagate.
"""

import logging
import math
import random
import selectors
import socket
from collections import deque
from collections.abc import Iterable
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from grid_protocol.client import new_client, tls_context
from grid_protocol.codec import MAX_BYTES
from grid_protocol.node import Node, Packet
from grid_protocol.settings import BrokerSettings

log = logging.getLogger(__name__)

_WINDOW = 500  # unacknowledged messages in each direction
_BATCH = 200  # messages read before timers and other links get a turn
_FILTERS = 100  # in one SUBSCRIBE
_FIRST_BACKOFF_SECONDS = 0.25
_STABLE_SECONDS = 10.0  # a session that lasted this long resets the back-off


def backoff_seconds(failures: int, limit_seconds: float) -> float:
    """A random wait that doubles with each failure, so that a fleet does not return all at once."""
    ceiling = min(limit_seconds, _FIRST_BACKOFF_SECONDS * 2 ** min(failures, 30))
    return random.uniform(ceiling / 2, ceiling)


class Link:
    """Carries one node's packets, and reconnects. A ``Loop`` drives it."""

    def __init__(
        self, node: Node, broker: BrokerSettings, client_id: str, selector: selectors.BaseSelector
    ) -> None:
        self.node = node
        self.ready = False
        """Connected and subscribed."""
        self.problem: str | None = None
        """Why the last attempt or session failed."""
        self._broker = broker
        self._client_id = client_id
        self._tls = tls_context(broker)
        self._selector = selector
        self._client: Client | None = None
        self._retry_at = -math.inf
        self._failures = 0
        self._reset_session(0.0)

    def _reset_session(self, now: float) -> None:
        self._opened_at = self._checked_at = now
        self._accepted = self._writing = self._unread = False
        self._subscribed: frozenset[str] = frozenset()
        self._unconfirmed_subscriptions = self._in_flight = 0
        self._window = _WINDOW
        self._inbox: deque[Packet] = deque()
        self._outbox: deque[Packet] = deque()

    @property
    def wake_at(self) -> float:
        """When ``turn`` is next due, if no data comes first."""
        if self._unread:
            return -math.inf
        keepalive_at = self._checked_at + self._broker.keepalive_seconds / 4
        return min(self.node.wake_at, keepalive_at if self._client else self._retry_at)

    @property
    def drained(self) -> bool:
        """Whether the broker has everything that can still be sent."""
        return not (self._client and (self._outbox or self._in_flight))

    def turn(self, now: float, readable: bool) -> None:
        """Do all that is due: connect, read, let the node act, write."""
        if self._client is None and now >= self._retry_at:
            self._connect(now)
        if self._client is not None and (readable or self._unread):
            self._read(self._client)
        if self._accepted and not self.ready:
            self._subscribe()
            if not self._unconfirmed_subscriptions:
                log.info("%s: connected to %s", self._client_id, self._broker.url)
                self.ready, self.problem = True, None
                self.send(self.node.on_connect(now))
        while self.ready and self._inbox:
            self.send(self.node.on_packet(self._inbox.popleft(), now))
        if now >= self.node.wake_at:
            self.send(self.node.on_tick(now))
        self.flush(now)

    def send(self, packets: Iterable[Packet]) -> None:
        """Queue packets for the next ``flush``, or drop them if the link is down."""
        if self.ready:
            self._outbox.extend(packets)

    def flush(self, now: float) -> None:
        """Write what is queued, keep the session alive, and notice if it has ended."""
        if (client := self._client) is None:
            return
        if self.ready:
            self._subscribe()
        while self._outbox and self._in_flight < self._window:
            topic, payload, retain = self._outbox.popleft()
            client.publish(topic, payload, qos=1, retain=retain)
            self._in_flight += 1
        if now >= self._checked_at + self._broker.keepalive_seconds / 4:
            self._checked_at = now
            client.loop_misc()
        if client.socket() is not None and client.want_write():
            client.loop_write()
        connection: Any = client.socket()
        if connection is None:
            self._lost(now, self.problem or "the connection was closed")
        elif self._writing != client.want_write():
            self._writing = not self._writing
            events = selectors.EVENT_READ | (selectors.EVENT_WRITE if self._writing else 0)
            self._selector.modify(connection, events, self)

    def drain(self, now: float) -> None:
        """Move acknowledgements and queued packets, without calling the node."""
        if self._client is not None:
            self._read(self._client)
            self._inbox.clear()
            self.flush(now)

    def close(self) -> None:
        """End the session at once."""
        if (client := self._client) is not None:
            client.disconnect()
            client.loop_write()
            connection: Any = client.socket()
            if connection is not None:
                self._selector.unregister(connection)
                client.on_socket_close = None
                connection.close()
        self._client, self.ready, self._retry_at = None, False, math.inf

    def _connect(self, now: float) -> None:
        client = new_client(self._broker, self._client_id, self._tls)
        client.max_inflight_messages = 0  # the window is kept here, at the broker's own limit
        client.on_connect = self._on_connack
        client.on_subscribe = self._on_suback
        client.on_publish = self._on_puback
        client.on_message = self._on_message
        client.on_socket_open = self._on_socket_open
        client.on_socket_close = lambda _client, _data, sock: self._forget(sock)
        client.on_socket_register_write = lambda *_: None  # leaves the writing to `flush`
        if (will := self.node.will) is not None:
            client.will_set(will.topic, will.payload, qos=1, retain=will.retain)
        limits = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        limits.ReceiveMaximum = _WINDOW
        limits.MaximumPacketSize = MAX_BYTES + 1024
        self._reset_session(now)
        broker = self._broker
        try:
            client.connect(broker.host, broker.port, broker.keepalive_seconds, properties=limits)
        except (OSError, UnicodeError) as error:
            self._lost(now, str(error))
        else:
            self._client = client

    def _lost(self, now: float, problem: str) -> None:
        if self.ready and now - self._opened_at >= _STABLE_SECONDS:
            self._failures = 0
        if self.ready or problem != self.problem or not self._failures:
            log.warning("%s: no link to %s: %s", self._client_id, self._broker.url, problem)
        was_ready = self.ready
        self._client, self.ready, self.problem = None, False, problem
        self._retry_at = now + backoff_seconds(self._failures, self._broker.max_backoff_seconds)
        self._failures += 1
        self._reset_session(now)
        if was_ready:
            self.node.on_disconnect(now)

    def _read(self, client: Client) -> None:
        # paho reads about one packet a call, and says only through callbacks whether it did.
        for _ in range(_BATCH):
            before = len(self._inbox), self._in_flight
            if client.loop_read() or before == (len(self._inbox), self._in_flight):
                break
        pending = getattr(client.socket(), "pending", None)  # decrypted, so select misses it
        self._unread = bool(pending and pending())

    def _subscribe(self) -> None:
        wanted = self.node.subscriptions
        if self._client is None or wanted is self._subscribed:
            return
        # Add before removing, so that no message falls between two overlapping filters.
        added, removed = sorted(wanted - self._subscribed), sorted(self._subscribed - wanted)
        for first in range(0, len(added), _FILTERS):
            self._client.subscribe([(topic, 1) for topic in added[first : first + _FILTERS]])
            self._unconfirmed_subscriptions += 1
        for first in range(0, len(removed), _FILTERS):
            self._client.unsubscribe(removed[first : first + _FILTERS])
        self._subscribed = wanted

    def _forget(self, sock: Any) -> None:
        if sock.fileno() in (self._selector.get_map() or ()):
            self._selector.unregister(sock)

    def _on_socket_open(self, _client: Client, _data: object, sock: Any) -> None:
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._selector.register(sock, selectors.EVENT_READ, self)

    def _on_connack(
        self, _client: Client, _data: object, _flags: object, code: ReasonCode, limits: object
    ) -> None:
        if code.is_failure:
            self.problem = f"the broker refused the connection: {code}"
        else:
            self._accepted = True
            self._window = min(_WINDOW, getattr(limits, "ReceiveMaximum", _WINDOW))

    def _on_suback(
        self, _client: Client, _data: object, _id: int, codes: list[ReasonCode], _extra: object
    ) -> None:
        self._unconfirmed_subscriptions -= 1
        if any(code.is_failure for code in codes):
            log.error("%s: the broker refused a subscription; check its ACL", self._client_id)

    def _on_puback(
        self, _client: Client, _data: object, _id: int, code: ReasonCode, _extra: object
    ) -> None:
        self._in_flight -= 1
        if code.is_failure and self.problem is None:
            self.problem = f"the broker refused a message: {code}"
            log.error(
                "%s: %s; check its name against its certificate", self._client_id, self.problem
            )

    def _on_message(self, _client: Client, _data: object, message: MQTTMessage) -> None:
        self._inbox.append(Packet(message.topic, bytes(message.payload), bool(message.retain)))
