"""The states of a model's neurons, while it runs freely or is driven by a signal."""

from numbers import Integral

import numpy as np

from conceptors._arrays import Doubles, Singles
from conceptors._core import kernel
from conceptors._core.conceptor import repack
from conceptors._core.kernel import Ramp
from conceptors._core.network import singles
from conceptors._core.selection import Selection, names_in, weights_of
from conceptors._core.stepping import NOTHING
from conceptors._drivers import DRIVERS
from conceptors._drivers.interface import Ingredient
from conceptors._drivers.replay import WILDEST, heard_outputs
from conceptors._errors import CueError, LimitError, PlaybackError
from conceptors._memory.matrices import MOST_NUMBERS
from conceptors._memory.memory import Memory, StoredPattern
from conceptors._model import Model
from conceptors._recognition.cue import Observed, observe


def states(
    model: Model,
    selection: Selection | None = None,
    steps: int | None = None,
    *,
    signal: Observed | None = None,
) -> Singles:
    """The state z after each step, (steps, N), under the conceptor of a pattern, mix or expression.

    The run begins at the pattern's stored start, and is one pass long by default. A `signal`
    (frames, channels) drives a self-driven network in place of its own feedback, a step a frame.
    A model of one pattern needs no `selection`.
    """
    memory, network = model._memory, model._memory.network
    if selection is None and len(model.names) > 1:
        raise PlaybackError("The model has several patterns. Say under whose conceptor to run.")
    selection = model.names[0] if selection is None else selection
    memory.check_names(selection)
    stored = [memory.patterns[name] for name in names_in(selection)]
    if len({(pattern.driver, pattern.role.hears) for pattern in stored}) != 1:
        raise PlaybackError("One state runs under one driver. Select patterns that share theirs.")
    driver = NOTHING if signal is None else singles(_heard(memory, stored[0], signal)[:steps])
    if signal is not None or steps is None:
        steps = model.steps_of(selection) if signal is None else len(driver)
    if not (isinstance(steps, Integral) and steps > 0):
        raise PlaybackError(f"`steps` is a whole number from 1 up, not {steps}.")
    if steps * network.neurons > MOST_NUMBERS:
        raise LimitError(f"At most {MOST_NUMBERS // network.neurons:,} states fit in one array.")

    weights = weights_of(selection)
    parts = [(memory.conceptor_of(t), memory.pattern_of(t), mu) for t, mu in weights.items()]
    blocks = tuple(sorted({block for conceptor, *_ in parts for block in conceptor.blocks}))
    mix = [Ingredient(conceptor, Ramp(mu, mu), p.report.period) for conceptor, p, mu in parts]
    morph = DRIVERS[stored[0].driver].morph(network, mix, blocks)
    state = singles(
        sum(mu * repack(network, p.start, p.conceptor.blocks, blocks) for _, p, mu in parts)
    )
    packed = np.empty((steps, len(state)), np.float32)
    kernel.advance(network, morph, 0, 0, state, steps, driver, packed, NOTHING)
    return repack(network, packed, blocks, range(len(network.shifts)))


def _heard(memory: Memory, stored: StoredPattern, signal: Observed) -> Doubles:
    """A signal as the driver (frames, driver channels) of a pattern's block."""
    heard = heard_outputs(memory, stored)
    if DRIVERS[stored.driver].has_clock or not len(heard):
        raise PlaybackError(
            f'No signal enters the neurons of "{stored.report.name}". Train it with driver "self" '
            'and the weights "factored".'
        )
    seen = observe(memory, signal, MOST_NUMBERS)
    frames = seen.frames(0, len(seen.table))
    if np.isnan(frames).any() or seen.pace != 1:
        raise CueError("A signal that drives the network needs every channel, at the model's rate.")
    return memory.scaling.apply(memory.codec.encode(frames)).clip(-WILDEST, WILDEST)[:, heard]
