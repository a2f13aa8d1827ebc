"""Forecasting: a cue drives the network under a pattern's conceptor, and it then runs freely."""

import numpy as np

from conceptors._arrays import Doubles, Mask, Singles
from conceptors._core.conceptor import Conceptor
from conceptors._core.network import Network
from conceptors._core.stepping import Stepper, steady
from conceptors._drivers.self.method import wash_out

# A forecast is over when its RMS error passes this share of the channels' standard deviations.
_VALID_ERROR = 0.3
# The part of stage 2 that is left out of the fit until the forecasts have been measured. It lies
# early, so that long forecasts have frames to be compared with, but after any opening transient.
_HELD_FROM, _HELD_SHARE, _MOST_HELD = 0.15, 0.15, 1000
_FORECASTS, _LONGEST_FORECAST, _PIECE = 16, 3000, 250


def state_after(network: Network, conceptor: Conceptor, start: Singles, cue: Doubles) -> Singles:
    """The state after the frames `cue` (frames, outputs), from which a free run continues them.

    `start` is the pattern's stored state, which stands for the time before the cue.
    """
    state = start.copy()
    wash_out(network, conceptor, state, cue)
    return state


def held_out(frames: int) -> range:
    """Those of the frames of stage 2 that forecasts begin in."""
    first = int(_HELD_FROM * frames)
    return range(first, first + min(int(_HELD_SHARE * frames), _MOST_HELD))


def horizon(
    network: Network, conceptor: Conceptor, start: Singles, frames: Doubles, judged: Mask
) -> float:
    """The mean length of forecasts that begin in the held-out part of `frames`, stage 2."""
    held, morph = held_out(len(frames)), steady(conceptor)
    allowed = _VALID_ERROR * np.sqrt(judged.sum())
    deviation = frames[:, judged].std(axis=0).clip(np.finfo(np.float32).tiny)
    lengths, state, reached = [], start, 0
    stepper = Stepper(network)
    for begin in np.linspace(held.start, held.stop, _FORECASTS, endpoint=False).astype(int):
        state, reached = state_after(network, conceptor, state, frames[reached:begin]), begin
        running, truth, valid = state.copy(), frames[begin : begin + _LONGEST_FORECAST], 0
        while valid < len(truth):
            piece = truth[valid : valid + _PIECE]
            errors = (stepper.run(morph, running, len(piece)) - piece)[:, judged]
            good = np.linalg.norm(errors / deviation, axis=1) < allowed
            valid += len(piece) if good.all() else int(good.argmin())
            if not good.all():
                break
        lengths.append(valid)
    return float(np.mean(lengths))
