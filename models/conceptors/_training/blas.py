"""Training runs on one BLAS thread a candidate: that is faster, and the same on any machine."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache

from threadpoolctl import ThreadpoolController


class _ThreadLimit:
    """The limit belongs to the whole process, so the last of its holders lifts it."""

    def __init__(self) -> None:
        self._lock, self._restore = threading.Lock(), ExitStack()
        self._holders = self._trainings = 0

    def for_training(self) -> AbstractContextManager[None]:
        return self._held(trainings=1)

    def for_candidate(self) -> AbstractContextManager[None]:
        """Beside its training a candidate holds nothing, since a cancelled one is left running."""
        return nullcontext() if self._trainings else self._held(trainings=0)

    @contextmanager
    def _held(self, trainings: int) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._restore.enter_context(_controller().limit(limits=1))
            self._holders, self._trainings = self._holders + 1, self._trainings + trainings
        try:
            yield
        finally:
            with self._lock:
                self._holders, self._trainings = self._holders - 1, self._trainings - trainings
                if not self._holders:
                    self._restore.close()


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found)

    return ThreadpoolController()


ONE_THREAD = _ThreadLimit()
