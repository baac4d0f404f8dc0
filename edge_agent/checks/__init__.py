"""What ``edge-agent check`` finds out before an agent is left alone with a battery."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    """One line of the report."""

    grade: Literal["ok", "note", "FAIL"]
    subject: str
    text: str
