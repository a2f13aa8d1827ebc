"""Getting the compiled kernels ready ahead of the first request."""

import numpy as np

from conceptors._core.conceptor import Conceptor
from conceptors._core.kernel import Ramp, add_scaled
from conceptors._core.network import join, one_block
from conceptors._core.ring import Ring
from conceptors._core.stepper import Stepper
from conceptors._core.stepping import mixture
from conceptors._playback import ramps, unscaling
from conceptors._recognition import warming
from conceptors.motion._codec import codec as _codec


def warm_up() -> None:
    """Compile the kernels, which takes some seconds once, or load them from Numba's cache."""
    ring = Ring(2, 1.0, 1.0, np.zeros((1, 2, 1), np.int32), *np.ones((3, 1), np.float32))
    conceptor, still = Conceptor.diagonal(np.ones(4), (0, 1)), Ramp(1.0, 1.0)
    network = join([ring.block(conceptor.weights[:2]), one_block(np.ones((2, 2)), np.zeros(2))])
    morph, state = mixture(network, [(conceptor, still)], (0, 1)), np.zeros(4, np.float32)
    for stepper in (Stepper(network), Stepper(network, [(conceptor, ring)])):
        stepper.skip(morph, state, 1)
        outputs = stepper.run(morph, state, 1)
    scaling = np.zeros(0, np.int64), np.zeros(0), np.zeros(0)
    add_scaled(outputs, *scaling, still, still, 0, 0, outputs, outputs)
    ramps.sampled(still, 0, 0, 1)
    unscaling.warm_up()
    _codec.warm_up()
    warming.warm_up()
