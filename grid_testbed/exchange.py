"""A broker in memory, on a clock that jumps to whatever is due next."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable

from grid_protocol.node import Node, Packet


class Exchange:
    """Carries packets between nodes, in order and without loss, as bytes."""

    def __init__(self) -> None:
        self.now = 0.0
        self.queue: deque[tuple[Node, Packet]] = deque()
        """Packets on their way, each with its receiver."""
        self.retained: dict[str, Packet] = {}
        self._nodes: dict[Node, frozenset[str]] = {}
        self._listeners: dict[str, dict[Node, None]] = defaultdict(dict)

    def connect(self, node: Node) -> None:
        """Attach a node."""
        self._nodes[node] = frozenset()
        self.publish(node, node.on_connect(self.now))

    def disconnect(self, node: Node) -> None:
        """Detach a node, and publish its will."""
        for topic in self._nodes.pop(node):
            del self._listeners[topic][node]
        self.queue = deque(item for item in self.queue if item[0] is not node)
        node.on_disconnect(self.now)
        if node.will is not None:
            self.route(node.will)

    def publish(self, sender: Node, packets: Iterable[Packet]) -> None:
        """Bring a node's subscriptions up to date, then send its packets."""
        before, wanted = self._nodes[sender], sender.subscriptions
        if wanted is not before:
            self._nodes[sender] = wanted
            for topic in before - wanted:
                del self._listeners[topic][sender]
            for topic in sorted(wanted - before):
                self._listeners[topic][sender] = None
                self.queue.extend((sender, packet) for packet in self._kept(topic))
        for packet in packets:
            self.route(packet)

    def step(self) -> None:
        """Deliver all that is queued; then move time on to the next node that is due."""
        while self.queue:
            node, packet = self.queue.popleft()
            self.publish(node, node.on_packet(packet, self.now))
        due = min(node.wake_at for node in self._nodes)
        if due == math.inf:
            raise RuntimeError("every node is waiting for another")
        self.now = max(self.now, due)
        for node in self._nodes:
            if node.wake_at <= self.now:
                self.publish(node, node.on_tick(self.now))

    def route(self, packet: Packet) -> None:
        """Queue a packet for each node that subscribes to it."""
        if packet.retain:
            self.retained[packet.topic] = packet
        live = Packet(packet.topic, packet.payload)
        for topic in (packet.topic, _any_name(packet.topic)):
            self.queue.extend((node, live) for node in self._listeners.get(topic, ()))

    def _kept(self, topic: str) -> list[Packet]:
        if not topic.endswith("+"):
            return [self.retained[topic]] if topic in self.retained else []
        return [packet for name, packet in self.retained.items() if _any_name(name) == topic]


def _any_name(topic: str) -> str:
    return topic.rpartition("/")[0] + "/+"
