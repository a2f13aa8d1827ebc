"""Getting the compiled kernels ready ahead of the first request."""

import numpy as np

from conceptors._channels._codec import codec as typed
from conceptors._core.conceptor import Conceptor
from conceptors._core.network import join, one_block
from conceptors._core.ring import Ring
from conceptors._core.stepper import Stepper
from conceptors._core.stepping import steady
from conceptors._playback import blending
from conceptors._recognition import warming
from conceptors.motion._codec import codec as skeletal


def warm_up(*, figures_only: bool = False) -> None:
    """Compile the kernels, which takes some seconds once, or load them from Numba's cache.

    With `figures_only`, it stops after those that train and play a skeleton's clips.
    """
    ring = Ring(2, 1.0, 1.0, np.zeros((1, 2, 1), np.int32), *np.ones((3, 1), np.float32))
    conceptor, state = Conceptor.diagonal(np.ones(4), (0, 1)), np.zeros(4, np.float32)
    network = join([ring.block(conceptor.weights[:2]), one_block(np.ones((2, 2)), np.zeros(2))])
    stepper = Stepper(network, [(conceptor, 2.0, ring)])
    stepper.recall(conceptor, state, 1)
    blending.warm_up()
    skeletal.warm_up(figures_only)
    if figures_only:
        return
    stepper.run(steady(conceptor), state, 1)
    typed.warm_up()
    warming.warm_up()
