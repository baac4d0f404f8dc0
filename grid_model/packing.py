"""Arrays in saved state."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from grid_model.arrays import Floats


def pack(array: Floats) -> bytes:
    """An array's numbers as little-endian doubles."""
    return array.astype("<f8", copy=False).tobytes()


def unpack(saved: Mapping[str, Any], key: str, like: Floats) -> Floats:
    """Read back an array of a known shape, or raise ``ValueError``."""
    data = saved.get(key)
    if not isinstance(data, bytes) or len(data) != 8 * like.size:
        raise ValueError(f"the saved {key!r} does not fit these settings")
    return np.frombuffer(data, "<f8").reshape(like.shape).astype(np.float64)
