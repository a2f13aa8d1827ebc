"""One stored pattern by itself, from any frame, without the mixer and the edits of playback."""

import numpy as np

from conceptors._arrays import Doubles, Indices, Singles
from conceptors._core.kernel import Morph, Ramp
from conceptors._drivers import DRIVERS
from conceptors._drivers.interface import Ingredient
from conceptors._memory.memory import Memory, StoredPattern
from conceptors._memory.role import USUAL_RATE

# Outputs beyond this many deviations come from a pattern that was not held.
WILDEST = 1e3


def play(
    memory: Memory, stored: StoredPattern, state: Singles, count: int, pace: float = 1.0
) -> Doubles:
    """The outputs (count, outputs) of a free run; `state` is advanced in place."""
    if stored.conceptor in memory.stepper.rows:
        out = memory.stepper.recall(stored.conceptor, state, count, pace)
    else:
        morph = morph_of(memory, stored)._replace(speed=Ramp(float(pace), float(pace)))
        out = memory.stepper.run(morph, state, count)
    return np.nan_to_num(out, nan=WILDEST).clip(-WILDEST, WILDEST)


def state_before(memory: Memory, stored: StoredPattern, frame: float, pace: float = 1.0) -> Singles:
    """The state from which a step of `pace` frames gives this frame of the pattern's turn."""
    state, driver, frames = stored.start.copy(), DRIVERS[stored.driver], pace - 1 - frame
    if not driver.has_clock:
        play(memory, stored, state, max(0, round(frame)))
    elif frames and stored.conceptor in memory.stepper.rows:
        play(memory, stored, state, 1, -frames)
    elif frames:
        driver.rewind(memory.network, morph_of(memory, stored), state, frames)
    return state


def unscaled(memory: Memory, stored: StoredPattern, outputs: Doubles) -> Doubles:
    """Outputs as encoded frames."""
    encoded = np.where(np.isnan(stored.constants), memory.scaling.undo(outputs), stored.constants)
    if stored.role.kind == "stride" and stored.report.period:
        # A stride's rates are stored as if it took a second.
        encoded[:, memory.codec.rates] *= (memory.frame_rate or USUAL_RATE) / stored.report.period
    return encoded


def morph_of(memory: Memory, stored: StoredPattern) -> Morph:
    alone = [Ingredient(stored.conceptor, Ramp(1.0, 1.0), stored.report.period)]
    return DRIVERS[stored.driver].morph(memory.network, alone, stored.conceptor.blocks)


def heard_outputs(memory: Memory, stored: StoredPattern) -> Indices:
    """The outputs that drive a self-driven pattern, in order. Dense weights leave it none."""
    network, hears = memory.network, stored.role.hears
    if not network.bounds[list(stored.conceptor.blocks)].any():
        return np.zeros(0, np.int64)
    return np.arange(len(network.readout)) if hears is None else np.array(hears, np.int64)
