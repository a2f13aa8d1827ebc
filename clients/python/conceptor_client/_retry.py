"""Which failures deserve another try, and how long to wait before it."""

import random
import time

from conceptor_client._errors import ClientError, ServiceError, TransportError

_BUSY = frozenset({429, 502, 503, 504})
# Doubling between these, six retries span the 18 s in which a service restarts.
_FIRST_PAUSE = 0.25
_LONGEST_PAUSE = 8.0
# A caller would rather hear of a longer wait than sit through it.
_LONGEST_RETRY_AFTER = 60.0


class Backoff:
    """Counts the failures in a row of one operation."""

    def __init__(self, retries: int) -> None:
        self._retries = retries
        self.reset()

    def reset(self) -> None:
        """The operation made headway."""
        self.failures = 0
        self._timed_out = False

    def pause(self, error: ClientError, *, known: bool) -> float | None:
        """Seconds to wait before the next try, or None to give up.

        `known` says that the service has answered before. One that has may be restarting; one
        that never has is more likely a wrong address, which should be reported soon.
        """
        asked = error.retry_after if isinstance(error, ServiceError) else None
        if isinstance(error, ServiceError):
            if error.status not in _BUSY and asked is None:
                return None
        elif not isinstance(error, TransportError):
            return None
        elif error.code == "timeout":
            # Each one costs the whole timeout, so only the first is forgiven.
            if self._timed_out:
                return None
            self._timed_out = True
        if self.failures >= (self._retries if known else min(self._retries, 2)):
            return None
        if asked is not None and asked > _LONGEST_RETRY_AFTER:
            return None
        backoff = min(_FIRST_PAUSE * 2 ** min(self.failures, 16), _LONGEST_PAUSE)
        self.failures += 1
        # The jitter keeps the clients of a restarted service from returning all at once. It comes
        # from the system so that a caller's seeded `random` stays as it was.
        return max(asked or 0.0, backoff) * random.SystemRandom().uniform(1.0, 1.25)


def retry_after(header: str | None) -> float | None:
    """Seconds from a Retry-After header, which holds a whole number or a date."""
    if header is None:
        return None
    if header.isascii() and header.isdigit():
        return float(header)
    from email.utils import parsedate_to_datetime

    try:
        return max(0.0, parsedate_to_datetime(header).timestamp() - time.time())
    except ValueError:
        return None
