"""How heavy a run is, and so where its work is done."""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

from anyio.to_thread import run_sync

from conceptor_service import machine
from conceptor_service.errors import ServiceError
from conceptor_service.schemas.selections import Expression, names_in, operands_in
from conceptors import Model

T = TypeVar("T")

# On matrix conceptors each operand costs an eigendecomposition, which cannot be interrupted.
MOST_OPERANDS = 100
# Within these, setting up a run or reading a few frames is over sooner than a thread would wake.
LIGHT_NAMES = 16
LIGHT_BYTES = 2**24
LIGHT_TOKEN = 2**18

# For a chunk's worth of work at a time, since all streams share them.
STEPPERS = ThreadPoolExecutor(max(2, machine.cores()), "stepper")


async def in_thread(work: Callable[[], T]) -> T:
    return await asyncio.get_running_loop().run_in_executor(STEPPERS, work)


@dataclass(frozen=True)
class Cost:
    # Roughly the bytes of weights that one step reads.
    step_bytes: int
    steps_lightly: bool
    # Setting up may go through a whole model, as the first `move` does.
    sets_up_lightly: bool

    @classmethod
    def of(
        cls, model: Model, expressions: Sequence[Expression], state: str | None, *, nudges: bool
    ) -> "Cost":
        if (operands := sum(map(operands_in, expressions))) > MOST_OPERANDS:
            raise ServiceError(
                "limit_exceeded",
                f"The request has more than {MOST_OPERANDS} operands of and, or, not and "
                "aperture. Split it, and pass each answer's state to the next request.",
            )
        names = [len(set(names_in(expression))) for expression in expressions]
        step_bytes = model.nbytes if operands or nudges else model.step_bytes
        is_light = (
            model.kind == "diagonal"  # Algebra on matrices takes seconds.
            and step_bytes <= LIGHT_BYTES
            and sum(names) <= LIGHT_NAMES
            and len(state or "") <= LIGHT_TOKEN
        )
        return cls(step_bytes * max(1, *names), is_light, is_light and model.nbytes <= LIGHT_BYTES)

    def __or__(self, other: "Cost") -> "Cost":
        return Cost(
            max(self.step_bytes, other.step_bytes),
            self.steps_lightly and other.steps_lightly,
            self.sets_up_lightly and other.sets_up_lightly,
        )

    async def set_up(self, work: Callable[[], T]) -> T:
        return work() if self.sets_up_lightly else await run_sync(work)

    async def step(self, work: Callable[[], T]) -> T:
        return work() if self.steps_lightly else await in_thread(work)
