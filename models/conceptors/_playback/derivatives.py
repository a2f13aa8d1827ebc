"""Velocities and accelerations, as the central differences of the very frames that are given."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from conceptors._arrays import Doubles
from conceptors._memory.memory import Memory
from conceptors._memory.options import Options

# A frame from a token is cut off here, so that no product overflows.
_LARGEST = 1e200


class Derivatives:
    """A token saves `state` under `name`: whether there was a frame before, and that frame."""

    def __init__(
        self, memory: Memory, options: Options, width: int, saved: Mapping[str, Doubles]
    ) -> None:
        self.name, self.state = f"last {options['output']}", np.zeros(1 + width)
        if len(before := saved.get(self.name, ())) == len(self.state):
            self.state[:] = np.clip(before, -_LARGEST, _LARGEST)
        # Only the model's own channels may wrap or change their sign.
        is_own = options["output"] == "channels" and options["character"] is None
        self._respelled = memory.codec.respelled if is_own else None
        self._rate, self._allowed = memory.frame_rate or 1.0, memory.allowed
        self._sources = [np.array(field) for field in zip(*memory.rate_sources, strict=True)]

    def of(self, frames: Doubles, ahead: Callable[[int], Doubles]) -> tuple[Doubles, Doubles]:
        """`ahead` gives the frames that will follow, unless the run is steered."""
        if not (count := len(frames)):
            return frames, frames
        has_past = bool(self.state[0])
        series = np.concatenate([self.state[None, 1:], frames, ahead(1 if has_past else 2)])
        self.state[0], self.state[1:] = 1, frames[-1]
        later = self._respelled(series[1:], series[:-1]) if self._respelled else series[1:]
        steps = (later - series[:-1]) * self._rate
        if not has_past:  # The first frame is taken to have the acceleration of the second.
            steps[0] = 2 * steps[1] - steps[2]
        before, after = steps[:count], steps[1 : count + 1]
        return (before + after) / 2, (after - before) * self._rate

    def true_rates(self, frames: Doubles, derivatives: tuple[Doubles, Doubles]) -> Doubles:
        """The frames, with each recorded rate brought within its slack of the true one.

        The network's own knows nothing of what a blend, a goal or a limit does to its source.
        """
        (rate, source, order, gain, slack), (low, high, _) = self._sources, self._allowed
        true = gain * np.where(order == 1, *(each[:, source] for each in derivatives))
        result = frames.copy()
        result[:, rate] = (
            frames[:, rate].clip(true - slack, true + slack).clip(low[rate], high[rate])
        )
        return result
