"""Keeps one noisy sender from costing the others their gate.

A sender may send ``ALLOWANCE`` messages at once, and earns them back with time and with each new
gate. What it sends beyond that is dropped unread. One that goes on is muted: the operator stops
subscribing to its topics, so that its messages no longer queue at the broker ahead of the rest.
"""

ALLOWANCE = 100
PER_SECOND = 2.0
MUTE_AFTER = 100
"""Dropped messages."""
MUTE_SECONDS = 60.0

STRANGERS = ""
"""The one sender that stands for all who are not enrolled, so that they cannot fill memory."""


class Throttle:
    """A token bucket for each sender."""

    def __init__(self) -> None:
        self._buckets: dict[str, tuple[float, float]] = {}
        self.muted: dict[str, float] = {}
        """Until when."""

    def admits(self, sender: str, now: float) -> bool:
        """Count a message, and say whether to read it."""
        tokens, then = self._buckets.get(sender, (ALLOWANCE, now))
        tokens = max(min(tokens + (now - then) * PER_SECOND, ALLOWANCE) - 1, -MUTE_AFTER)
        self._buckets[sender] = tokens, now
        if tokens <= -MUTE_AFTER:
            self.muted.setdefault(sender, now + MUTE_SECONDS)
        return tokens >= 0 and sender not in self.muted

    def refill(self) -> None:
        """A gate has opened."""
        self._buckets.clear()

    def release(self, now: float) -> None:
        """Unmute those whose time is up."""
        for sender in [sender for sender, until in self.muted.items() if until <= now]:
            del self.muted[sender]
            self._buckets.pop(sender, None)
