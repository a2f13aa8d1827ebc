"""Large bodies. They go to files in a workspace, and only a worker process parses those."""

import hashlib
import re
import shutil
from pathlib import Path, PureWindowsPath
from typing import Any, TypeVar

from anyio.to_thread import run_sync
from fastapi import Request
from pydantic import BaseModel, ValidationError
from starlette.datastructures import FormData, UploadFile

from conceptor_service.config import Config
from conceptor_service.errors import ServiceError
from conceptor_service.schemas.base import NAME_LENGTH, Form, invalid_request
from conceptor_service.storage import files
from conceptor_service.storage.catalog import Idempotency
from conceptor_service.web.bodies import limited

F = TypeVar("F", bound=BaseModel)

_FILE_FIELDS = ("file", "skeleton")
# Room for a joint map, or for the types of some thousand channels.
_FIELD_BYTES = 2**16
_REPEATED_FIELDS = ("channels",)


def idempotency_of(key: str | None, *request: object) -> Idempotency | None:
    return Idempotency(key, hashlib.sha256(ascii(request).encode()).hexdigest()) if key else None


async def receive_body(
    request: Request, config: Config, target: Path, key: str | None
) -> Idempotency | None:
    with target.open("wb") as file:
        async for block in limited(request, config.max_body_bytes, "max_body_bytes").stream():
            await run_sync(file.write, block)
    return idempotency_of(key, await run_sync(files.checksum, target)) if key else None


async def receive_form(
    request: Request, config: Config, schema: type[F], workspace: Path, key: str | None
) -> tuple[Form[F], Idempotency | None]:
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        raise ServiceError(
            "invalid_request",
            'Send multipart/form-data with a field "file", as curl -F file=@PATH does.',
        )
    async with limited(request, config.max_body_bytes, "max_body_bytes").form(
        max_files=len(_FILE_FIELDS),
        max_fields=config.max_channels + 100,
        max_part_size=_FIELD_BYTES,
    ) as form:
        return await run_sync(_keep, form, schema, workspace, key)


def _keep(
    form: FormData, schema: type[F], workspace: Path, key: str | None
) -> tuple[Form[F], Idempotency | None]:
    given = _given(form)
    uploads = {field: given[field] for field in _FILE_FIELDS if field in given}
    try:
        fields = schema.model_validate(given | {field: workspace / field for field in uploads})
    except ValidationError as error:
        raise invalid_request(error) from None
    for field, upload in uploads.items():
        with (workspace / field).open("wb") as file:
            shutil.copyfileobj(upload.file, file)
        given[field] = files.checksum(workspace / field) if key else None
    filename = uploads["file"].filename or ""
    name = given.get("name") or _stem(filename)
    size = sum(upload.size for upload in uploads.values())
    idempotency = idempotency_of(key, name, sorted(given.items()))
    return Form(fields, name, _ending(filename), size), idempotency


def _given(form: FormData) -> dict[str, Any]:
    given: dict[str, Any] = {}
    for field, value in form.multi_items():
        is_file = isinstance(value, UploadFile)
        # Browsers send the inputs that were left empty, too.
        if value == "" or (isinstance(value, UploadFile) and not (value.filename or value.size)):
            continue
        if is_file != (field in _FILE_FIELDS):
            fault = "takes no file" if is_file else f"must be a file, as in curl -F {field}=@PATH"
            raise ServiceError("invalid_request", f'The field "{field[:80]}" {fault}.')
        if field in _REPEATED_FIELDS:
            given.setdefault(field, []).append(value)
        elif given.setdefault(field, value) is not value:
            raise ServiceError("invalid_request", f'"{field[:80]}" is given twice. Give it once.')
    return given


def _ending(filename: str) -> str:
    found = re.search(r"\.([A-Za-z0-9]{1,8})\Z", filename)
    return found[1].lower() if found else "bin"


def _stem(filename: str) -> str:
    # This kind of path splits at both kinds of slash.
    stem = PureWindowsPath(filename).stem
    return re.sub(r"[\x00-\x1f\x7f]", " ", stem).strip()[:NAME_LENGTH] or "unnamed"
