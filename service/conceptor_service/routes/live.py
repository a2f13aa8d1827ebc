"""/v1/models/{id}/live"""

from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Query, Response, WebSocket, WebSocketDisconnect
from pydantic import ValidationError

from conceptor_service.context import Context
from conceptor_service.errors import ServiceError
from conceptor_service.routes.common import ContextDep, Id, described, reference, skeleton_of
from conceptor_service.schemas.base import invalid_request
from conceptor_service.schemas.playback import LiveQuery
from conceptor_service.schemas.records import Record
from conceptor_service.streams.encodings import JSON_LINES
from conceptor_service.streams.live import LiveSession
from conceptor_service.streams.playhead import Starter
from conceptor_service.web.problems import problem_response, reported

router = APIRouter(tags=["playback"])

PATH = "/v1/models/{id}/live"
SUBPROTOCOL = "conceptors"
POLICY_VIOLATION, INTERNAL_ERROR, TRY_AGAIN_LATER = 1008, 1011, 1013


@router.get(
    PATH,
    status_code=101,
    response_class=Response,
    responses={
        101: {
            "description": "The socket is open. Each message from the server is one `Record`.",
            "content": {"application/json": {"schema": reference(Record)}},
        }
    },
    openapi_extra=described("upgrade_required"),
)
async def steer_live(id: Id, options: Annotated[LiveQuery, Query()]) -> Response:
    """A WebSocket that sends frames in real time, and takes a `LiveMessage` at any moment.

    The first message starts the run and is answered by the header; each later one is answered by
    `steered`, or by `error` while the run goes on. A browser gives its key by offering the
    subprotocols `conceptors` and `bearer.KEY`, with the key in base64url without padding.
    """
    error = ServiceError("upgrade_required", "This route is a WebSocket. Connect with ws:// to it.")
    return problem_response(error, {"Upgrade": "websocket"})


@router.websocket(PATH)
async def live(socket: WebSocket, id: str, context: ContextDep) -> None:
    # A browser hides why a handshake was refused, so accept first, and then give any reason.
    with suppress(WebSocketDisconnect):
        await socket.accept(SUBPROTOCOL if SUBPROTOCOL in socket.scope["subprotocols"] else None)
        try:
            await _play(socket, id, context)
        except WebSocketDisconnect:
            raise
        except Exception as error:
            cause = reported(error)
            await socket.send_text(JSON_LINES.error(cause).decode().rstrip())
            await socket.close(_close_code(cause.status))


async def _play(socket: WebSocket, id: str, context: Context) -> None:
    try:
        options = LiveQuery.model_validate(dict(socket.query_params))
    except ValidationError as error:
        raise invalid_request(error) from None

    async def load() -> Starter:
        starter = await context.starter(id)
        # No message can mend a bad query, so it is refused before the first.
        await context.cast(options)
        if options.output != "channels":
            skeleton_of(starter.model, "invalid_playback")
        return starter

    await LiveSession(socket, context.streams, options, context.config).play(load)


def _close_code(status: int) -> int:
    if status in (429, 503):
        return TRY_AGAIN_LATER
    return INTERNAL_ERROR if status >= 500 else POLICY_VIOLATION
