"""This module assembles the web application, with its routes for metrics, health and reloading."""

from collections.abc import AsyncIterator
from functools import partial

from fastapi import FastAPI, Response
from fastapi.responses import PlainTextResponse, StreamingResponse

from ..service.publish import CONTENT_TYPE
from ..service.scheduler import Service
from ..version import VERSION
from .api import api_routes
from .pages import page_routes


def make_app(service: Service, enable_lifecycle: bool = False) -> FastAPI:
    # FastAPI's own documentation pages would load outside assets.
    app = FastAPI(
        title="gridcast", version=VERSION, openapi_url="/api/openapi.json", docs_url=None, redoc_url=None
    )
    app.include_router(api_routes(service))
    app.include_router(page_routes(service))
    probe = partial(app.api_route, methods=["GET", "HEAD"], include_in_schema=False)

    @probe("/metrics")
    async def metrics() -> Response:
        async def parts() -> AsyncIterator[bytes]:  # a plain iterator would be sent to a thread for each part
            for part in service.exposition_parts():
                yield part

        return StreamingResponse(parts(), media_type=CONTENT_TYPE)

    @probe("/-/healthy")
    async def healthy() -> Response:
        return PlainTextResponse("gridcast is healthy.\n")

    @probe("/-/ready")
    async def ready() -> Response:
        if service.ready:
            return PlainTextResponse("gridcast is ready.\n")
        return PlainTextResponse("The first cycle has not finished.\n", status_code=503)

    @app.post("/-/reload", include_in_schema=False)
    def reload() -> Response:
        if not enable_lifecycle:
            return PlainTextResponse("Start gridcast with --web.enable-lifecycle, or send SIGHUP.\n", 403)
        problem = service.reload()
        return PlainTextResponse(f"{problem or 'Reloaded.'}\n", 500 if problem else 200)

    return app
