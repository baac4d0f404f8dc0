"""Who may see the market, and who may act on it.

- Acting takes the token in an ``Authorization`` header. A browser never adds that by itself, so
  no other site can borrow it.
- Reading is free only on a loopback server, asked directly and by a loopback name. A page whose
  own name has been rebound to 127.0.0.1 therefore learns nothing. All other reading takes the
  token, or the cookie that signing in sets, which is good for reading alone.
- What a browser sends for another site is refused, except for following a link to the page.
"""

import hashlib
import hmac
import re
from base64 import b64encode
from importlib.resources import files

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, JSONResponse
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from grid_protocol.settings import is_loopback

_MAX_BODY_BYTES = 1000
_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-real-ip")

_SIGN_IN_PAGE = (files(__package__) / "static" / "sign-in.html").read_text("utf-8")
_SIGN_IN_SCRIPT = _SIGN_IN_PAGE.partition("<script>")[2].partition("</script>")[0]
_SIGN_IN_DIGEST = b64encode(hashlib.sha256(_SIGN_IN_SCRIPT.encode()).digest()).decode()

_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self' 'sha256-{_SIGN_IN_DIGEST}'; connect-src 'self'; "
        "style-src 'self' 'unsafe-inline'; img-src data: blob:; "
        "frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def problem(status: int, cause: str) -> JSONResponse:
    """The one form of every error."""
    challenge = {"WWW-Authenticate": "Bearer"} if status == 401 else None
    return JSONResponse({"error": cause}, status, challenge)


def viewing_cookie(token: str) -> tuple[str, str]:
    """A cookie's name and value. Other ports of the host see it, so it must not be the token."""
    digest = hmac.new(token.encode(), b"view", "sha256").hexdigest()
    return f"gridflock-{digest[:8]}", digest[8:]


class Guard:
    """ASGI middleware that applies the rules above, before any body is read."""

    def __init__(self, app: ASGIApp, token: str, loopback: bool) -> None:
        self._app = app
        self._token = token
        self._loopback = loopback
        self._cookie_name, self._cookie = viewing_cookie(token)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        refusal = self._refusal(Request(scope)) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, receive, send_with_headers)

    def _refusal(self, request: Request) -> Response | None:
        reading = request.method in ("GET", "HEAD")
        opens_page = reading and request.scope["path"] == "/"
        if _from_another_site(request) and not opens_page:
            return problem(403, "requests from other sites are refused")
        if self._has_token(request):
            length = request.headers.get("content-length", "0")
            if "transfer-encoding" in request.headers or int(length) > _MAX_BODY_BYTES:
                return problem(413, f"send at most {_MAX_BODY_BYTES} bytes, with Content-Length")
            return None
        if reading and (self._is_local(request) or self._has_cookie(request)):
            return None
        if opens_page:
            return HTMLResponse(_SIGN_IN_PAGE, 401, {"WWW-Authenticate": "Bearer"})
        return problem(401, "the token is missing or wrong")

    def _has_token(self, request: Request) -> bool:
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        return scheme.lower() == "bearer" and _same(token, self._token)

    def _has_cookie(self, request: Request) -> bool:
        return _same(request.cookies.get(self._cookie_name, ""), self._cookie)

    def _is_local(self, request: Request) -> bool:
        host = re.sub(r":\d+$", "", request.headers.get("host", "")).strip("[]")
        proxied = any(name in request.headers for name in _PROXY_HEADERS)
        return self._loopback and is_loopback(host) and not proxied


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())


def _from_another_site(request: Request) -> bool:
    # Browsers send the first header only over HTTPS and on loopback.
    if site := request.headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("origin")
    return origin is not None and origin.partition("://")[2] != request.headers.get("host")
