"""Every way in which a request or a training can go wrong, each with a stable code."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from conceptors import ConceptorError


class ProblemType(NamedTuple):
    status: int
    title: str


PROBLEM_TYPES = {
    "unauthorized": ProblemType(401, "The API key is missing or wrong"),
    "read_only_key": ProblemType(403, "This key can only read and generate"),
    "foreign_host": ProblemType(403, "The Host header is not this machine"),
    "foreign_origin": ProblemType(403, "The request comes from another site's page"),
    "not_found": ProblemType(404, "There is no such resource"),
    "method_not_allowed": ProblemType(405, "The route does not take this method"),
    "model_not_ready": ProblemType(409, "The model is not ready"),
    "body_too_large": ProblemType(413, "The body is too large"),
    "invalid_request": ProblemType(422, "The request is malformed"),
    "invalid_pattern": ProblemType(422, "A pattern is unusable or does not fit the others"),
    "invalid_file": ProblemType(422, "A file cannot be read or written"),
    "newer_format": ProblemType(422, "A file comes from a later release"),
    "invalid_settings": ProblemType(422, "The settings contradict each other or the patterns"),
    "invalid_playback": ProblemType(422, "The model cannot play this"),
    "unknown_pattern": ProblemType(422, "There is no such pattern"),
    "unknown_model": ProblemType(422, "There is no such base model"),
    "unknown_character": ProblemType(422, "There is no such character"),
    "invalid_cue": ProblemType(422, "The observed frames are unusable"),
    "invalid_state": ProblemType(422, "The state token is damaged or belongs to another model"),
    "diverged": ProblemType(422, "The run left every plausible range"),
    "limit_exceeded": ProblemType(422, "The request is past one of the server's limits"),
    "out_of_memory": ProblemType(422, "The work does not fit in the server's memory"),
    "idempotency_key_reused": ProblemType(422, "The Idempotency-Key belongs to another request"),
    "upgrade_required": ProblemType(426, "The route is a WebSocket"),
    "queue_full": ProblemType(429, "Too many trainings are waiting"),
    "too_many_streams": ProblemType(429, "Too many streams are open"),
    "too_much_waiting": ProblemType(429, "The requests that are waiting take too much memory"),
    "damaged_file": ProblemType(500, "A stored file is damaged or missing"),
    "worker_crashed": ProblemType(500, "A worker process died"),
    "internal_error": ProblemType(500, "The server has a fault"),
    "not_ready": ProblemType(503, "The server is starting"),
    "shutting_down": ProblemType(503, "The server is shutting down"),
    "catalog_unavailable": ProblemType(503, "The catalog cannot be reached"),
    "store_unavailable": ProblemType(503, "The data directory cannot be used"),
    "disk_full": ProblemType(507, "The server's disk is full"),
}

_NO_ROOM = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}


class ServiceError(Exception):
    """A code from `PROBLEM_TYPES`, and a detail that names the cause and the remedy.

    `reason` is for whoever runs the server: it is part of `str(error)`, but is never sent.
    """

    def __init__(
        self, code: str, detail: str, reason: str = "", subcode: str | None = None
    ) -> None:
        super().__init__(code, detail, reason)
        self._reason = reason
        self.code, self.subcode = code, subcode
        self.detail = detail
        self.status, self.title = PROBLEM_TYPES[code]

    def __str__(self) -> str:
        return f"{self.detail} {self._reason}".rstrip()


class StartupError(Exception):
    """The server cannot start. The message is for whoever runs it."""


def disk_full() -> ServiceError:
    return ServiceError(
        "disk_full",
        "The server's disk is full, so nothing was stored. Delete patterns or models that you "
        "no longer need, or give the data directory more space, and try again.",
    )


def shutting_down() -> ServiceError:
    return ServiceError("shutting_down", "This server is shutting down. Try again in a moment.")


def past_limit(what: str, limit: int, setting: str, remedy: str) -> ServiceError:
    return ServiceError(
        "limit_exceeded",
        f"{what}; the limit is {limit:,} (CONCEPTORS_{setting.upper()}). {remedy}",
    )


@contextmanager
def missing_as(code: str) -> Iterator[None]:
    """For an id inside a request, where a 404 would say that the route's own resource is gone."""
    try:
        yield
    except ServiceError as error:
        if error.code == "not_found":
            raise ServiceError(code, error.detail) from None
        raise


def not_json(error: ValueError) -> ServiceError:
    return ServiceError("invalid_request", f"The body is not valid JSON: {error}.")


def explain(error: BaseException) -> ServiceError:
    """What to tell the caller about any exception."""
    if isinstance(error, ServiceError):
        return error
    if isinstance(error, ConceptorError) and error.code in PROBLEM_TYPES:
        return ServiceError(error.code, str(error), subcode=error.subcode)
    if isinstance(error, MemoryError):
        return ServiceError(
            "out_of_memory",
            "The server ran out of memory for this. Use less data or fewer neurons, or give the "
            "server more memory.",
        )
    if isinstance(error, OSError) and error.errno in _NO_ROOM:
        return disk_full()
    if isinstance(error, OSError) and error.strerror:
        return ServiceError(
            "store_unavailable",
            f"The server could not use its files: {error.strerror}. Check its data directory.",
        )
    return ServiceError(
        "internal_error", f"The server hit an unexpected {type(error).__name__}; its log has more."
    )
