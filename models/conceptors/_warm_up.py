"""Getting the compiled kernels ready ahead of the first request."""

import numpy as np

from conceptors._core.conceptor import Conceptor
from conceptors._core.kernel import Ramp, add_scaled
from conceptors._core.network import one_block
from conceptors._core.stepping import mixture, run_freely, skip
from conceptors._playback import unscaling
from conceptors._recognition import warming
from conceptors.motion._codec import codec as _codec


def warm_up() -> None:
    """Compile the kernels, which takes some seconds once, or load them from Numba's cache."""
    network = one_block(np.ones((2, 4)), np.zeros(4))
    still, state = Ramp(1.0, 1.0), np.zeros(4, np.float32)
    morph = mixture(network, [(Conceptor.diagonal(np.ones(4)), still)], (0,))
    skip(network, morph, state, 1)
    outputs = run_freely(network, morph, state, 1)
    scaling = np.zeros(0, np.int64), np.zeros(0), np.zeros(0)
    add_scaled(outputs, *scaling, still, still, 0, 0, outputs, outputs)
    unscaling.warm_up()
    _codec.warm_up()
    warming.warm_up()
