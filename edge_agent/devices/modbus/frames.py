"""The two ways to wrap a Modbus request and unwrap its answer."""

import struct

from edge_agent.devices.modbus.lines import Line

_HEADER = struct.Struct(">HHHB")  # transaction, protocol, length from the unit on, unit
_LONGEST_ANSWER = 253


class Garbled(Exception):
    """What came back is not an answer to what was asked."""


def crc(frame: bytes) -> bytes:
    """The checksum that ends an RTU frame."""
    value = 0xFFFF
    for byte in frame:
        value ^= byte
        for _ in range(8):
            value = (value >> 1) ^ (0xA001 if value & 1 else 0)
    return value.to_bytes(2, "little")


class TcpFrames:
    """Modbus TCP: a header numbers each request and gives each answer's length."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self._number = 0

    def exchange(self, unit: int, request: bytes, expected_size: int) -> bytes:
        """Send a request, and return the answer without its wrapping."""
        self._number = (self._number + 1) % 0x10000
        self._line.send(_HEADER.pack(self._number, 0, len(request) + 1, unit) + request)
        number, protocol, length, _ = _HEADER.unpack(self._line.receive(_HEADER.size))
        if (number, protocol) != (self._number, 0) or not 2 <= length - 1 <= _LONGEST_ANSWER:
            raise Garbled("its header is wrong")
        return self._line.receive(length - 1)


class RtuFrames:
    """Modbus RTU: the unit comes first and a checksum last. The length has to be known."""

    def __init__(self, line: Line) -> None:
        self._line = line

    def exchange(self, unit: int, request: bytes, expected_size: int) -> bytes:
        """Send a request, and return the answer without its wrapping."""
        frame = bytes((unit,)) + request
        self._line.send(frame + crc(frame))
        answer = self._line.receive(2)
        refused = answer[1] & 0x80
        answer += self._line.receive(1 if refused else expected_size - 1)
        if self._line.receive(2) != crc(answer) or answer[0] != unit:
            raise Garbled("check the baud rate, the parity and the wiring")
        return answer[1:]
