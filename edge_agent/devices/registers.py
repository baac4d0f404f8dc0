"""Numbers to and from 16-bit Modbus registers."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from edge_agent.devices import DeviceError

NumberType = Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]
WordOrder = Literal["high-first", "low-first"]
Words = tuple[int, ...]

_CODES: dict[NumberType, str] = {
    "int16": ">h",
    "uint16": ">H",
    "int32": ">i",
    "uint32": ">I",
    "int64": ">q",
    "uint64": ">Q",
    "float32": ">f",
    "float64": ">d",
}


def width(kind: NumberType) -> int:
    """How many registers a number takes."""
    return struct.calcsize(_CODES[kind]) // 2


def decode(words: Sequence[int], kind: NumberType, order: WordOrder = "high-first") -> float:
    """The number that these registers hold."""
    ordered = words if order == "high-first" else words[::-1]
    return float(struct.unpack(_CODES[kind], struct.pack(f">{len(words)}H", *ordered))[0])


def encode(value: float, kind: NumberType, order: WordOrder = "high-first") -> Words:
    """The registers for a number. One that does not fit is refused, never wrapped round.

    Integers are rounded towards zero, so that rounding cannot carry a setpoint past a limit.
    """
    try:
        number = value if kind.startswith("float") else math.trunc(round(value, 6))
        words = struct.unpack(f">{width(kind)}H", struct.pack(_CODES[kind], number))
    except (struct.error, OverflowError, ValueError) as error:
        raise DeviceError(f"{value:g} does not fit a register of type {kind}") from error
    return words if order == "high-first" else words[::-1]


@dataclass(frozen=True, slots=True)
class Write:
    """What some holding registers should contain."""

    address: int
    words: Words
    repeat: bool = False
    """Written with every command, to restart a timer. Others may be in flash, which wears."""
    readable: bool = True
