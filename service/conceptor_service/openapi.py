"""The routes together, and their OpenAPI document.

`python -m conceptor_service.openapi` prints the document.
"""

import json
from collections.abc import Iterator
from functools import partial
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi_offline import FastAPIOffline
from pydantic.json_schema import GenerateJsonSchema, NoDefault, models_json_schema
from pydantic_core.core_schema import WithDefaultSchema

from conceptor_service import VERSION
from conceptor_service.errors import PROBLEM_TYPES, ServiceError
from conceptor_service.routes import characters, live, models, operations, patterns, playback
from conceptor_service.routes.common import REFERENCED, reference
from conceptor_service.routes.studio import serve_studio
from conceptor_service.schemas.base import Problem
from conceptor_service.schemas.characters import CharacterPage, CharacterUpload
from conceptor_service.schemas.models import ModelPage, ModelUpload, SkeletonInfo
from conceptor_service.schemas.patterns import PatternPage, PatternUpload
from conceptor_service.schemas.playback import LiveMessage
from conceptor_service.schemas.recognition import Recognition
from conceptor_service.web.access import DOCS_ASSETS, OPEN_PATHS, only_reads
from conceptor_service.web.problems import MEDIA_TYPE

_DESCRIPTION = """\
Store many temporal patterns in one recurrent network, and play them back, mixed and morphed.

Upload patterns, ask for a model of them, follow its events until it is ready, and generate.
Errors are RFC 9457 problem documents with a stable `code`. Unknown request fields are refused;
answers may gain fields. A server that listens beyond loopback needs a bearer key.
"""
_TAGS = [
    {"name": "patterns", "description": "Recordings to learn from."},
    {"name": "characters", "description": "Rigs to put motion on."},
    {"name": "models", "description": "Networks that hold patterns."},
    {"name": "playback", "description": "Frames from a model."},
    {"name": "recognition", "description": "What a model makes of observed frames."},
    {"name": "operations", "description": "For probes and monitoring."},
]

# The schemas whose examples hold a null, which FastAPI would drop.
_WITH_NULLS = (CharacterPage, ModelPage, PatternPage, Recognition, SkeletonInfo)


class _WithoutNullDefaults(GenerateJsonSchema):
    """Null means "derived" or "absent" here; generated clients would make it a value to send."""

    def get_default_value(self, schema: WithDefaultSchema) -> Any:
        default = super().get_default_value(schema)
        return NoDefault if default is None else default


def create_routes() -> FastAPI:
    """An application that can describe itself, but not yet answer."""
    app = FastAPIOffline(
        title="conceptor-service",
        version=VERSION,
        description=_DESCRIPTION,
        openapi_tags=_TAGS,
        # Relative to the document, so that it holds behind a proxy under any path.
        servers=[{"url": "."}],
        docs_url=None,
        redoc_url=None,
        static_url=DOCS_ASSETS,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
        redirect_slashes=False,
    )
    # Routes are tried in this order, so the ones that are timed come first.
    for module in (playback, operations, patterns, characters, models, live):
        app.include_router(module.router)
    serve_studio(app)
    app.add_route("/docs", _docs_page, include_in_schema=False)
    app.openapi = partial(_describe, app)  # type: ignore[method-assign]
    return app


async def _docs_page(_request: Request) -> Response:
    """FastAPI's own page has absolute links, which break behind a proxy under a sub-path."""
    return get_swagger_ui_html(
        title="conceptor-service API",
        openapi_url="./openapi.json",
        swagger_js_url=f".{DOCS_ASSETS}/swagger-ui-bundle.js",
        swagger_css_url=f".{DOCS_ASSETS}/swagger-ui.css",
        swagger_favicon_url=f".{DOCS_ASSETS}/favicon.png",
        swagger_ui_parameters={"validatorUrl": None},
    )


def _describe(app: FastAPI) -> dict[str, Any]:
    if app.openapi_schema:
        return app.openapi_schema
    document = FastAPI.openapi(app)
    components = document["components"]
    components["schemas"] = _complete(components["schemas"])
    components["examples"] = {
        code: {
            "summary": kind.title,
            "value": Problem.of(ServiceError(code, "The cause, and the remedy.")).model_dump(
                exclude_none=True
            ),
        }
        for code, kind in PROBLEM_TYPES.items()
    }
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    order = [tag["name"] for tag in _TAGS]
    paths = document["paths"].items()
    document["paths"] = dict(sorted(paths, key=lambda item: order.index(_tag(item[1]))))
    for path, by_method in document["paths"].items():
        for method, operation in by_method.items():
            _finish(method.upper(), path, operation)
    return document


def _complete(found: dict[str, Any]) -> dict[str, Any]:
    ours: list[Any] = [*REFERENCED.values(), LiveMessage, Problem, *_WITH_NULLS]
    _, described = models_json_schema(
        [(schema, "validation") for schema in ours],
        ref_template="#/components/schemas/{model}",
        schema_generator=_WithoutNullDefaults,
    )
    # Ours come last, since FastAPI drops every null, even those that an example needs.
    schemas = found | described["$defs"]
    # A form has no null, but empty fields. Without an example, /docs would send "string" and 0.
    for form in (PatternUpload, CharacterUpload, ModelUpload):
        for field in schemas[form.__name__]["properties"].values():
            if "anyOf" in field:
                given, _null = field["anyOf"]
                empty = [""] if given["type"] == "array" else ""
                field.update(anyOf=[given, {"const": ""}], examples=[empty])
    return {name: schemas[name] for name in sorted(schemas) if not name.endswith("ValidationError")}


def _tag(by_method: dict[str, Any]) -> str:
    return next(iter(by_method.values()))["tags"][0]


def _finish(method: str, path: str, operation: dict[str, Any]) -> None:
    operation["summary"] = operation["summary"].capitalize()
    # The empty alternative is a server on loopback that has no key.
    operation["security"] = [] if path in OPEN_PATHS else [{"key": []}, {}]
    responses = operation["responses"]
    responses.pop("422", None)  # FastAPI's own, which is never sent.
    codes = {*operation.pop("errors", ()), *_implied_errors(method, path, operation)}
    for status in sorted({PROBLEM_TYPES[code].status for code in codes}):
        own = [c for c, kind in PROBLEM_TYPES.items() if c in codes and kind.status == status]
        responses[str(status)] = _problems(status, own)


def _implied_errors(method: str, path: str, operation: dict[str, Any]) -> Iterator[str]:
    places = {parameter["in"] for parameter in operation.get("parameters", ())}
    yield from ("foreign_host", "foreign_origin")
    if path not in OPEN_PATHS:
        yield from ("unauthorized", "internal_error", "shutting_down")
        yield from ("catalog_unavailable", "store_unavailable")
    if not only_reads(method, path):
        yield from ("read_only_key", "disk_full")
    if "requestBody" in operation:
        yield from ("body_too_large", "invalid_request", "limit_exceeded")
        yield from ("out_of_memory", "too_much_waiting")
    by_place = {"path": "not_found", "query": "invalid_request", "header": "idempotency_key_reused"}
    yield from (by_place[place] for place in places)


def _problems(status: int, codes: list[str]) -> dict[str, Any]:
    retry = {"description": "Seconds to wait.", "schema": {"type": "integer"}}
    examples = {code: {"$ref": f"#/components/examples/{code}"} for code in codes}
    return {
        "description": "".join(f"- `{code}`: {PROBLEM_TYPES[code].title}.\n" for code in codes),
        "content": {MEDIA_TYPE: {"schema": reference(Problem), "examples": examples}},
        **({"headers": {"Retry-After": retry}} if status in (429, 503) else {}),
    }


if __name__ == "__main__":
    print(json.dumps(create_routes().openapi(), indent=1))
