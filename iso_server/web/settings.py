"""The ``[web]`` table, and the token that it names."""

import re
import secrets
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from grid_model.errors import UserError
from grid_model.files import read_text, write_atomically
from grid_model.settings import Settings

USUAL_PORT = 8640
TOKEN_FILE_NAME = "dashboard.token"


class WebSettings(Settings):
    """Where the dashboard listens."""

    enabled: bool = True
    host: str = Field(default="127.0.0.1", min_length=1)
    port: int | None = Field(default=None, ge=0, le=65535)
    """Without it, 8640 if that is free, and else any free port."""
    token_file: Path | None = None
    """Made if it is missing. By default ``dashboard.token``, beside the ledger."""
    certificate_file: Path | None = None
    key_file: Path | None = None
    stall_seconds: float = Field(default=30.0, ge=1)
    """How long the operator may be silent, or a gate overdue, before it counts as stalled."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.certificate_file is None) != (self.key_file is None):
            raise ValueError("certificate_file and key_file go together")
        return self


def new_token() -> str:
    """A token that nobody can guess."""
    return secrets.token_urlsafe(24)


def check_token(token: str, source: object) -> str:
    """Return a token that is long enough, and safe in a header and in a link."""
    if not re.fullmatch(r"[A-Za-z0-9_.~+/=-]{16,512}", token):
        raise UserError(f"{source}: a token is 16 to 512 letters, digits or signs from _.~+/=-")
    return token


def read_token(path: Path, *, create: bool = False) -> str:
    """The token in a file. A new file is readable by its owner alone."""
    if create and not path.exists():
        write_atomically(path, f"{new_token()}\n".encode(), private=True)
    return check_token(read_text(path, max_bytes=10_000).strip(), path)
