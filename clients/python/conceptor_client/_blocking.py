"""Blocking calls from coroutines.

Every operation is written once, as a coroutine over a `Session`. A blocking session's methods
block instead of suspending, so its coroutines run to their end in one step, with no event loop
and no thread.
"""

import functools
import inspect
from collections.abc import Callable, Coroutine
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")
U = TypeVar("U")


async def settled(result: Any) -> Any:
    """The result of a call that may have been to a blocking library or to an asynchronous one."""
    return await result if inspect.isawaitable(result) else result


def finish(coroutine: Coroutine[Any, Any, T]) -> T:
    """The result of a coroutine that never suspends."""
    try:
        coroutine.send(None)
    except StopIteration as done:
        result: T = done.value
        return result
    coroutine.close()
    raise RuntimeError("An operation of the blocking client tried to suspend.")


def blocking(operation: Callable[P, Coroutine[Any, Any, T]]) -> Callable[P, T]:
    """`operation` as a plain function with the same signature and docstring."""
    return returning(finish, operation)


def returning(convert: Callable[[T], U], function: Callable[P, T]) -> Callable[P, U]:
    """`function` with `convert` applied to its result."""

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> U:
        return convert(function(*args, **kwargs))

    return call
