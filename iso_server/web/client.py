"""Asks a running dashboard for an action, as the command line does."""

import json
import ssl
from dataclasses import asdict
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from urllib.parse import urlsplit

from grid_model.errors import UserError
from iso_server.ledger.actions import Action

_TIMEOUT_SECONDS = 40
_MAX_ANSWER_BYTES = 10_000


def request_action(address: str, token: str, action: Action, ca_file: Path | None = None) -> int:
    """Have an action recorded, and return its number. The token follows no redirect or proxy."""
    try:
        parts = urlsplit(address)
        if parts.scheme not in ("http", "https") or not parts.hostname:
            raise ValueError("no http://host:port")
        connection = HTTPConnection(parts.hostname, parts.port, timeout=_TIMEOUT_SECONDS)
        if parts.scheme == "https":
            context = ssl.create_default_context(cafile=ca_file)
            connection = HTTPSConnection(
                parts.hostname, parts.port, timeout=_TIMEOUT_SECONDS, context=context
            )
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        try:
            path = f"{parts.path.rstrip('/')}/api/v1/actions"
            connection.request("POST", path, json.dumps(asdict(action)), headers)
            response = connection.getresponse()
            answer = json.loads(response.read(_MAX_ANSWER_BYTES))
        finally:
            connection.close()
        if response.status != 202:
            raise UserError(f"{address}: refused: {answer['error']}")
        return int(answer["id"])
    except OSError as error:
        raise UserError(
            f"{address}: cannot reach the dashboard: {error.strerror or error}; "
            "check --url, and --ca-file for https"
        ) from error
    except (HTTPException, ValueError, KeyError, TypeError) as error:
        raise UserError(
            f"{address}: not a GridFlock dashboard; give the address that the operator printed"
        ) from error
