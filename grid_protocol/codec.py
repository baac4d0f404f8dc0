"""Messages to and from MessagePack. Decoding trusts nothing."""

from typing import Any, TypeVar

import msgpack
from pydantic import ValidationError

from grid_model.settings import describe
from grid_protocol.messages import Message

MAX_BYTES = 1_000_000
"""The largest payload of any kind. The broker enforces it too."""

MAX_DEVICE_BYTES = 16_384
"""The largest payload that the operator takes from a single device."""

MAX_DEPTH = 8

Kind = TypeVar("Kind", bound=Message)


class Refusal(ValueError):
    """The peer sent something that cannot be taken. ``code`` is for counting."""

    def __init__(self, code: str, reason: str) -> None:
        super().__init__(reason)
        self.code = code


def encode(message: Message) -> bytes:
    """Pack a message, leaving out the fields that have their default."""
    return bytes(msgpack.packb(message.model_dump(exclude_defaults=True)))


def decode(kind: type[Kind], payload: bytes, max_bytes: int = MAX_BYTES) -> Kind:
    """Unpack and validate a payload, or raise ``Refusal``."""
    if len(payload) > max_bytes:
        raise Refusal("oversized", f"{len(payload)} bytes is over the limit of {max_bytes}")
    try:
        fields = msgpack.unpackb(payload)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise Refusal("malformed", "the payload is not one whole MessagePack value") from error
    if not isinstance(fields, dict):
        raise Refusal("malformed", "the payload is not a MessagePack map")
    if _too_deep(fields):
        raise Refusal("malformed", f"the payload is nested more than {MAX_DEPTH} deep")
    return validate(kind, fields)


def validate(kind: type[Kind], fields: dict[str, Any] | None) -> Kind:
    """Validate a message or a mechanism's ``detail``, or raise ``Refusal``."""
    if fields is None:
        raise Refusal("invalid", "this market needs a `detail` field")
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        raise Refusal("invalid", describe(error)) from error


def _too_deep(fields: dict[Any, Any]) -> bool:
    level: list[Any] = [fields]
    for _ in range(MAX_DEPTH):
        level = [
            item
            for box in level
            for item in (box.values() if type(box) is dict else box)
            if type(item) in (dict, list)
        ]
        if not level:
            return False
    return True
