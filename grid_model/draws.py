"""Random draws keyed by (seed, name, purpose, counter).

A draw depends on its key alone, never on what was drawn before or in which process. So an agent
draws the same numbers alone, in a fleet and after a restart, and the arms of a study share theirs.
The mixing function is the finaliser of SplitMix64 (Steele, Lea and Flood, 2014).
"""

import zlib
from collections.abc import Iterable
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from grid_model.arrays import Floats, Ints

Keys = NDArray[np.uint64]

_GOLDEN = 0x9E3779B97F4A7C15


def _mix(bits: Keys) -> Keys:
    bits = bits ^ (bits >> np.uint64(30))
    bits *= 0xBF58476D1CE4E5B9
    bits ^= bits >> 27
    bits *= 0x94D049BB133111EB
    bits ^= bits >> 31
    return bits


def _digest(text: str) -> int:
    # Two checksums, because hashlib would load OpenSSL's digests into every agent.
    data = text.encode()
    return zlib.crc32(data) << 32 | zlib.crc32(data[::-1])


@cache
def _purpose_key(purpose: str) -> Keys:
    return _mix(np.array([_digest(purpose)], dtype=np.uint64))


@lru_cache(maxsize=16)  # in one interval, every fleet asks for the same few
def _counter_keys(purpose: str, first: int, count: int) -> Keys:
    counters = np.arange(count, dtype=np.uint64)[:, None] + first % 2**64
    return _mix(_purpose_key(purpose) + counters * _GOLDEN)


class Draws:
    """One independent stream for each of several names. Every method draws once for each name."""

    def __init__(self, keys: Keys) -> None:
        self.keys = keys

    @classmethod
    def of(cls, seed: int, names: Iterable[str]) -> "Draws":
        """The streams of these names under one seed."""
        digests = np.array([_digest(name) for name in names], dtype=np.uint64)
        return cls(_mix(_mix(digests) + _purpose_key(f"seed {seed}")))

    def __len__(self) -> int:
        return len(self.keys)

    def take(self, rows: Ints) -> "Draws":
        """The streams of some of the names."""
        return Draws(self.keys[rows])

    def uniform(self, purpose: str, counter: int = 0) -> Floats:
        """Uniform on [0, 1). The counter is usually the interval's number."""
        shares: Floats = self.uniforms(purpose, counter, 1)[0]
        return shares

    def uniforms(self, purpose: str, first: int, count: int) -> Floats:
        """``uniform`` for successive counters, one to a row."""
        bits = _mix(self.keys + _counter_keys(purpose, int(first), count))
        return (bits >> 11).view(np.int64) * np.float64(2.0**-53)

    def triangular(
        self, purpose: str, counter: int, low: float, mode: float, high: float
    ) -> Floats:
        """Triangular between ``low`` and ``high``."""
        share, width = self.uniform(purpose, counter), high - low
        rising = low + np.sqrt(share * width * (mode - low))
        falling = high - np.sqrt((1 - share) * width * (high - mode))
        return np.where(share * width < mode - low, rising, falling)

    def normal(self, purpose: str, counter: int = 0) -> Floats:
        """Standard normal, by the Box-Muller transform."""
        radius = np.sqrt(-2 * np.log1p(-self.uniform(purpose, 2 * counter)))
        normal: Floats = radius * np.cos(2 * np.pi * self.uniform(purpose, 2 * counter + 1))
        return normal
