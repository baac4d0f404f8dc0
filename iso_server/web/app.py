"""The web application: the page and its files, the API, the health check and the metrics."""

import gzip
import hashlib
import mimetypes
import time
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Annotated, get_args

from fastapi import APIRouter, FastAPI, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from grid_model.errors import UserError
from grid_protocol.settings import is_loopback
from grid_report.assets import AssetName, asset
from iso_server.web.api import api_routes, require_agent
from iso_server.web.guard import Guard, problem, viewing_cookie
from iso_server.web.metrics import render_metrics
from iso_server.web.reader import Reader
from iso_server.web.settings import WebSettings
from iso_server.web.status import read_status
from iso_server.web.views import agent_view, market_view
from iso_server.web.views.timeline import Window

_STATIC = files(__package__) / "static"


def create_app(ledger: Path, settings: WebSettings, token: str) -> FastAPI:
    """The application that serves one ledger."""
    app = FastAPI(
        title="GridFlock operator",
        version=version("gridflock"),
        openapi_url="/api/v1/openapi.json",
        docs_url=None,  # these two pages would load their scripts from outside
        redoc_url=None,
        redirect_slashes=False,
    )
    app.add_middleware(Guard, token=token, loopback=is_loopback(settings.host))
    for kind in (UserError, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, _explain)
    reader = Reader(ledger)
    app.include_router(api_routes(reader, settings.stall_seconds))
    app.include_router(_page_routes(reader, token), include_in_schema=False)

    @app.get("/healthz")
    def health() -> Response:
        """200, or 503 and the cause if clearing has stalled."""
        status = reader.at_once(read_status, time.time(), settings.stall_seconds)
        if status.problem:
            return problem(503, status.problem)
        return JSONResponse({"phase": status.phase, "recorded": status.recorded})

    @app.get("/metrics")
    async def metrics() -> Response:
        """Metrics in Prometheus's text format."""
        text = await reader.shared(render_metrics, settings.stall_seconds)
        return Response(text, media_type=CONTENT_TYPE_LATEST)

    return app


def _page_routes(reader: Reader, token: str) -> APIRouter:
    """What only the page uses, and may change with it."""
    page = APIRouter()
    names = {file.name for file in _STATIC.iterdir()} | set(get_args(AssetName))

    @page.get("/")
    def index(request: Request) -> Response:
        return _file_response("index.html", request)

    @page.get("/static/{name}")
    def static(name: str, request: Request) -> Response:
        if name not in names:
            raise HTTPException(404)
        return _file_response(name, request)

    @page.post("/session")
    def sign_in(request: Request) -> Response:
        response, secure = JSONResponse({}), request.url.scheme == "https"
        response.set_cookie(*viewing_cookie(token), httponly=True, samesite="strict", secure=secure)
        return response

    @page.get("/view")
    async def market(window: Annotated[Window, Query()]) -> Response:
        return Response(await reader.shared(market_view, window), media_type="application/json")

    @page.get("/view/{name}")
    async def agent(name: str, window: Annotated[Window, Query()]) -> Response:
        await run_in_threadpool(require_agent, reader, name)
        view = await reader.shared(agent_view, name, window)
        return Response(view, media_type="application/json")

    return page


@cache
def _packed(name: str) -> tuple[bytes, bytes, str]:
    """A file as it is, compressed, and its version tag."""
    shared: tuple[AssetName, ...] = get_args(AssetName)
    data = asset(name).encode() if name in shared else (_STATIC / name).read_bytes()
    return data, gzip.compress(data, 3), f'W/"{hashlib.sha256(data).hexdigest()[:16]}"'


def _file_response(name: str, request: Request) -> Response:
    data, compressed, tag = _packed(name)
    headers = {"ETag": tag, "Cache-Control": "private, no-cache", "Vary": "Accept-Encoding"}
    if request.headers.get("if-none-match") == tag:
        return Response(status_code=304, headers=headers)
    if "gzip" in request.headers.get("accept-encoding", ""):
        data, headers["Content-Encoding"] = compressed, "gzip"
    return Response(data, headers=headers, media_type=mimetypes.guess_type(name)[0])


def _explain(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return problem(error.status_code, error.detail)
    if isinstance(error, RequestValidationError):
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"][1:] or fault["loc"]))
        return problem(422, f"{place}: {fault['msg'].removeprefix('Value error, ')}")
    return problem(503, str(error))
