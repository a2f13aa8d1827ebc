"""The ASGI application."""

from fastapi import FastAPI
from starlette.middleware.cors import CORSMiddleware

from conceptor_service.context import Context
from conceptor_service.openapi import create_routes
from conceptor_service.streams.playhead import HTTP_HEADERS
from conceptor_service.web.access import Access
from conceptor_service.web.attendance import Attendance
from conceptor_service.web.problems import answer_errors
from conceptor_service.web.telemetry import Telemetry


def create_app(context: Context) -> FastAPI:
    app = create_routes()
    app.state.context = context
    answer_errors(app)
    # The last one added is the outermost.
    app.add_middleware(Attendance, max_waiting_bytes=context.config.max_waiting_bytes)
    app.add_middleware(Access, config=context.config, keys=context.keys)
    if origins := context.config.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=origins,
            allow_methods=["GET", "POST", "DELETE"],
            allow_headers=["Authorization", "Idempotency-Key", "X-Request-ID"],
            expose_headers=["Content-Disposition", "Retry-After", "X-Request-ID", *HTTP_HEADERS],
        )
    app.add_middleware(Telemetry, metrics=context.metrics)
    return app
