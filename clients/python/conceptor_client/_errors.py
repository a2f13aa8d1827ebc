"""The client's exceptions, and the warning that carries the service's remarks.

ClientError
    TransportError      no answer, after the retries
    ServiceError        a refusal
        AccessError
        NotFoundError
    TrainingError       a training failed or was canceled
    WaitTimeoutError    a training outlasted the wait
    StreamError         a run failed after it had begun
"""

import json
import sys
import warnings
from collections.abc import Iterable
from types import FrameType


class ClientError(Exception):
    """Base of the client's errors. `code` is stable; `detail` names the cause and the remedy."""

    def __init__(self, detail: str, code: str = "client_error") -> None:
        super().__init__(detail)
        self.detail = detail
        self.code = code


class TransportError(ClientError):
    """The service was not reached or did not answer. `code` is unreachable, timeout or broken."""


class ServiceError(ClientError):
    """The service refused a request. `status` is the HTTP status, None for a refused steer."""

    status: int | None = None
    retry_after: float | None = None
    subcode: str | None = None


class AccessError(ServiceError):
    """The key is missing or wrong, or may not do this."""


class NotFoundError(ServiceError):
    """There is no such pattern, character or model."""


class TrainingError(ClientError):
    """A training failed or was canceled."""


class WaitTimeoutError(ClientError, TimeoutError):
    """A training was still going when the wait ran out. It goes on."""


class StreamError(ClientError):
    """A run ended with an error record, or stopped short and could not be resumed."""


class ServiceWarning(UserWarning):
    """The service did what was asked, with a reservation."""


_NOT_THE_SERVICE = "Check that the URL is that of a conceptor service and that it is running."
# What a proxy means by its own answers, by their statuses.
_FROM_A_PROXY = {
    (413,): "A proxy in front of the service refused the size of the request. Raise its limit "
    "(client_max_body_size in nginx), or send less at a time.",
    (301, 302, 303, 307, 308): "It redirects to another address. Use that one as the URL; it may "
    "begin with https.",
    (401, 403, 407): "A proxy in front of the service refused access. Check its own rules and "
    "credentials.",
    (429,): "A proxy limits the rate of requests. Send fewer.",
    (502, 503): "A proxy cannot reach the service behind it. Check that the service is running.",
    (408, 504): "A proxy stopped waiting. Raise its timeouts (proxy_read_timeout in nginx).",
}


def refusal(status: int, body: bytes, retry_after: float | None = None) -> ServiceError:
    """The exception for a problem document, or for whatever a proxy sent in its place."""
    try:
        problem = json.loads(body)
        detail, code = str(problem["detail"]), str(problem["code"])
        subcode = problem.get("subcode")
    except (ValueError, KeyError, TypeError):
        advice = next((_FROM_A_PROXY[x] for x in _FROM_A_PROXY if status in x), _NOT_THE_SERVICE)
        detail = f"The answer was HTTP {status} without a problem document. {advice}"
        code, subcode = "body_too_large" if status == 413 else "unexpected_answer", None
    kind = {401: AccessError, 403: AccessError, 404: NotFoundError}.get(status, ServiceError)
    error = kind(detail, code)
    error.status, error.retry_after, error.subcode = status, retry_after, subcode
    return error


def warn(messages: Iterable[str]) -> None:
    """Issue `ServiceWarning`s that point at the caller's line."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, ServiceWarning, stacklevel=level)
