"""Health, metrics, and the check of a key."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from anyio import move_on_after
from anyio.to_thread import run_sync
from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from conceptor_service.errors import ServiceError
from conceptor_service.routes.common import ContextDep, described
from conceptor_service.schemas.base import Health, Permission
from conceptor_service.storage.tables import STATUSES
from conceptor_service.web.access import may_write

router = APIRouter(tags=["operations"])

T = TypeVar("T")

# Probes and scrapes give up after a few seconds, and should get an answer before they do.
PROBE_SECONDS = 2

_UNREADY = ("not_ready", "shutting_down", "catalog_unavailable", "store_unavailable")


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def check_health() -> Health:
    """Say that the process is alive."""
    return Health()


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", openapi_extra=described(*_UNREADY))
async def check_readiness(context: ContextDep) -> Health:
    """Say whether the kernels are compiled and the catalog and the store can be used."""
    await _briefly(context.check_ready)
    return Health()


@router.get("/v1/access")
async def check_key(request: Request, context: ContextDep) -> Permission:
    """Say what the request's key may do. A wrong one gets 401, as everywhere."""
    return Permission(read_only=not may_write(request.scope, context.keys))


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(context: ContextDep) -> Response:
    """Give this replica's metrics, in Prometheus's text format."""
    with suppress(ServiceError):  # The rest matters all the more when the catalog is down.
        counts = await _briefly(context.store.queue.counts)
        for status in STATUSES:
            context.metrics.models.labels(status).set(counts.get(status, 0))
    return Response(generate_latest(context.metrics.registry), media_type=CONTENT_TYPE_LATEST)


async def _briefly(look: Callable[[], T]) -> T:
    with move_on_after(PROBE_SECONDS):
        return await run_sync(look, abandon_on_cancel=True)
    raise ServiceError(
        "catalog_unavailable",
        f"The catalog or the data directory gave no answer within {PROBE_SECONDS} s.",
    )
