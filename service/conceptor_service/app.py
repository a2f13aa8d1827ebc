"""The ASGI application."""

from functools import partial
from importlib.metadata import version

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline
from starlette.middleware.cors import CORSMiddleware

from conceptor_service.context import Context
from conceptor_service.openapi import DESCRIPTION, TAGS, describe
from conceptor_service.routes import live, models, operations, patterns, playback
from conceptor_service.routes.studio import serve_studio
from conceptor_service.streams.source import HTTP_HEADERS
from conceptor_service.web.access import DOCS_ASSETS, Access
from conceptor_service.web.observation import Observation
from conceptor_service.web.problems import answer_errors


def create_routes() -> FastAPI:
    """An application that can describe itself, but not yet answer."""
    app = FastAPIOffline(
        title="conceptor-service",
        version=version("conceptor-service"),
        description=DESCRIPTION,
        openapi_tags=TAGS,
        redoc_url=None,
        static_url=DOCS_ASSETS,
        swagger_ui_parameters={"validatorUrl": None},
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
        redirect_slashes=False,
    )
    # Routes are tried in this order, so the ones that are timed come first.
    for module in (playback, operations, patterns, models, live):
        app.include_router(module.router)
    serve_studio(app)
    app.openapi = partial(describe, app)  # type: ignore[method-assign]
    return app


def create_app(context: Context) -> FastAPI:
    app = create_routes()
    app.state.context = context
    answer_errors(app)
    # The last one added is the outermost.
    app.add_middleware(Access, config=context.config, keys=context.keys)
    if origins := context.config.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=origins,
            allow_methods=["GET", "POST", "DELETE"],
            allow_headers=["Authorization", "Idempotency-Key", "X-Request-ID"],
            expose_headers=["Content-Disposition", "Retry-After", "X-Request-ID", *HTTP_HEADERS],
        )
    app.add_middleware(Observation, metrics=context.metrics)
    return app
