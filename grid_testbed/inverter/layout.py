"""A SunSpec register image, in which every point starts as "not implemented"."""

from collections.abc import Sequence

from edge_agent.devices.registers import encode, width
from edge_agent.devices.sunspec.points import END, MARKER, METERS, POINTS, Block, Point

_FILLERS = {"u": (0xFFFF,), "s": (0x8000,), "z": (0,), "f": (0x7FC0, 0)}
_MODULE = "1u 8z 3u 2z 2u 1s 3u"

BLANKS = {
    1: "64z 1u 1s",
    103: "4u 1s 6u 3s 1u 7s 2z 1s 1u 1s 1u 8s 14u",
    113: "23f 14u",
    124: "10u 2s 4u 8s",
    160: f"4s 4u {_MODULE} {_MODULE}",
    **dict.fromkeys(METERS[:4], "36s 16z 1s 16z 1s 32z 1s 2u"),
    **dict.fromkeys(METERS[4:], "61f 2u"),
    701: "8u 5s 20u 11s 18u 5s 18u 5s 21u 10s 32z",
    704: "22u 1s 1z 1s 1z 2s 8u 1s 1z 1s 1z 2s 9u 6s 8u",
    713: "5u 2s",
    802: "42u 1s 2u 1s 1u 1s 2u 12s",
}
"""Each model's body, as runs of unsigned, signed, zero and floating-point fillers."""

_LARGEST = {"int16": 2**15 - 1, "uint16": 2**16 - 2, "int32": 2**31 - 1, "uint32": 2**32 - 2}


class Image:
    """The registers from the marker to the end of the chain."""

    def __init__(self, base: int, models: Sequence[int]) -> None:
        self.base = base
        self.words = list(MARKER)
        self._starts: dict[int, int] = {}
        for model in models:
            runs = BLANKS[model].split()
            body = [word for run in runs for word in _FILLERS[run[-1]] * int(run[:-1])]
            self._starts[model] = len(self.words)
            self.words += [model, len(body), *body]
        self.words += [END, 0]

    def __contains__(self, model: int) -> bool:
        return model in self._starts

    def get(self, model: int, name: str) -> float:
        """A point's value; 0 for one that a client has set to "not implemented"."""
        start = self._starts[model]
        return Block(self.base + start, self.words[start:]).get(name) or 0.0

    def addresses(self, model: int, name: str) -> range:
        """Where a point lies."""
        point = POINTS[model][name]
        first = self.base + self._starts[model] + point.offset
        return range(first, first + width(point.kind))

    def set(self, model: int, point: str | Point, value: float, exponent: int = 0) -> None:
        """Store a value, with this scale factor or the next coarser one that fits."""
        place = POINTS[model][point] if isinstance(point, str) else point
        if place.scale_offset is not None:
            while abs(value) > _LARGEST[place.kind] * 10.0**exponent:
                exponent += 1
            self._put(model, place.scale_offset, encode(exponent, "int16"))
            value = round(value / 10.0**exponent)
        self._put(model, place.offset, encode(value, place.kind))

    def set_text(self, model: int, offset: int, text: str) -> None:
        """Store a string, which must fit its point."""
        data = text.encode() + b"\0" * (len(text) % 2)
        self._put(model, offset, [int.from_bytes(data[i : i + 2]) for i in range(0, len(data), 2)])

    def _put(self, model: int, offset: int, words: Sequence[int]) -> None:
        first = self._starts[model] + offset
        self.words[first : first + len(words)] = words
