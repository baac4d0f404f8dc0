"""The SunSpec points that GridFlock uses, from the SunSpec Alliance's information models."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from edge_agent.devices import DeviceError
from edge_agent.devices.registers import NumberType, Words, Write, decode, encode, width

MARKER = (0x5375, 0x6E53)  # "SunS"
END = 0xFFFF


@dataclass(frozen=True, slots=True)
class Point:
    """A value in a model. Offsets count from the model's id register."""

    offset: int
    kind: NumberType = "uint16"
    scale_offset: int | None = None


_INTEGER_METER = {
    "W": Point(18, "int16", 22),
    "TotWhExp": Point(38, "uint32", 54),
    "TotWhImp": Point(46, "uint32", 54),
}
_FLOAT_METER = {
    "W": Point(28, "float32"),
    "TotWhExp": Point(60, "float32"),
    "TotWhImp": Point(68, "float32"),
}

METERS = (201, 202, 203, 204, 211, 212, 213, 214)
INVERTERS = (701, 101, 102, 103, 111, 112, 113)

POINTS: Mapping[int, Mapping[str, Point]] = {
    **{model: {"W": Point(14, "int16", 15)} for model in (101, 102, 103)},
    **{model: {"W": Point(22, "float32")} for model in (111, 112, 113)},
    124: {
        "WChaMax": Point(2, "uint16", 18),
        "StorCtl_Mod": Point(5),
        "ChaState": Point(8, "uint16", 22),
        "OutWRte": Point(12, "int16", 25),
        "InWRte": Point(13, "int16", 25),
        "InOutWRte_RvrtTms": Point(15),
        "ChaGriSet": Point(17),
    },
    **dict.fromkeys(METERS[:4], _INTEGER_METER),
    **dict.fromkeys(METERS[4:], _FLOAT_METER),
    701: {"W": Point(10, "int16", 116)},
    704: {
        "WSetEna": Point(22),
        "WSetMod": Point(23),
        "WSet": Point(24, "int32", 55),
        "WSetRvrt": Point(26, "int32", 55),
        "WSetEnaRvrt": Point(30),
        "WSetRvrtTms": Point(31, "uint32"),
    },
    713: {"WHRtg": Point(2, "uint16", 7), "SoC": Point(4, "uint16", 8)},
    802: {
        "WHRtg": Point(3, "uint16", 53),
        "SoC": Point(11, "uint16", 56),
        "W": Point(47, "int16", 63),
    },
}

_NOT_IMPLEMENTED = {"int16": -(2**15), "uint16": 2**16 - 1, "int32": -(2**31), "uint32": 2**32 - 1}


@dataclass(frozen=True, slots=True)
class Block:
    """One model's registers at one instant, so that values and scale factors belong together."""

    address: int
    words: Sequence[int]

    @property
    def model(self) -> int:
        return self.words[0]

    def get(self, name: str) -> float | None:
        """A point's value, or ``None`` if the device does not implement it."""
        return self.at(POINTS[self.model][name])

    def need(self, name: str) -> float:
        """A point's value, without which the driver cannot work."""
        if (value := self.get(name)) is None:
            raise DeviceError(f"SunSpec model {self.model} gives no value for {name}")
        return value

    def at(self, point: Point) -> float | None:
        """The value of a point that has no fixed place, such as one in a repeating group."""
        raw, scale = self._raw(point.offset, point.kind), self._scale(point)
        return None if raw is None or scale is None else raw * scale

    def text(self, offset: int, count: int) -> str:
        """A string point, with anything unprintable left out."""
        data = b"".join(word.to_bytes(2) for word in self.words[offset : offset + count])
        return "".join(filter(str.isprintable, data.decode(errors="replace"))).strip()

    def write(self, name: str, value: float, *, repeat: bool = False) -> Write:
        """The write that gives a point this value."""
        point = POINTS[self.model][name]
        if (scale := self._scale(point)) is None:
            raise DeviceError(f"SunSpec model {self.model} gives no scale factor for {name}")
        return Write(self.address + point.offset, encode(value / scale, point.kind), repeat)

    def holds(self, write: Write) -> bool:
        """Whether these registers contain what a write would put there."""
        offset = write.address - self.address
        return offset >= 0 and tuple(self.words[offset : offset + len(write.words)]) == write.words

    def _scale(self, point: Point) -> float | None:
        exponent = 0 if point.scale_offset is None else self._raw(point.scale_offset, "int16")
        return None if exponent is None or abs(exponent) > 10 else math.pow(10, exponent)

    def _raw(self, offset: int, kind: NumberType) -> float | None:
        words: Words = tuple(self.words[offset : offset + width(kind)])
        if len(words) < width(kind):
            return None
        raw = decode(words, kind)
        return None if math.isnan(raw) or raw == _NOT_IMPLEMENTED.get(kind) else raw
