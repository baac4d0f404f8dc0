"""The server's process, as `iso_server.web.launch` starts it.

It gets a listening socket by descriptor, and its orders as one line on stdin. It ends when stdin
does, so it never outlives its parent.
"""

import json
import os
import select
import signal
import socket
import sys
import threading
from pathlib import Path

_NICENESS = 10
_MAX_CONNECTIONS = 500


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def main() -> None:
    """Serve until the parent ends."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    if not (line := sys.stdin.readline()):
        return
    orders = json.loads(line)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    listener = socket.socket(fileno=int(sys.argv[1]))
    select.select([listener], [], [])  # a run that nobody watches never pays for these imports

    import uvicorn

    from iso_server.web.app import create_app
    from iso_server.web.settings import WebSettings

    settings = WebSettings.model_validate(orders["settings"])
    config = uvicorn.Config(
        create_app(Path(orders["ledger"]), settings, orders["token"]),
        log_level="error",
        access_log=False,
        server_header=False,
        proxy_headers=False,
        ws="none",
        limit_concurrency=_MAX_CONNECTIONS,
        timeout_graceful_shutdown=1,
        ssl_certfile=settings.certificate_file,
        ssl_keyfile=settings.key_file,
    )
    os.nice(_NICENESS)
    uvicorn.Server(config).run([listener])


if __name__ == "__main__":
    main()
