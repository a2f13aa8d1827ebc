"""Getting the compiled kernels ready ahead of the first request."""

import importlib

import numpy as np

from conceptors._channels._codec import codec as typed
from conceptors._core.conceptor import Conceptor
from conceptors._core.network import join, one_block
from conceptors._core.ring import Ring
from conceptors._core.stepping import Stepper, skip, unchanging
from conceptors._playback import blending
from conceptors._recognition.classes.views import Examples, Neurons
from conceptors._recognition.cue_matching import spline_at, sum_lines
from conceptors._recognition.tracking import viterbi
from conceptors._rotations import to_euler
from conceptors.formats import write
from conceptors.motion._codec import codec as skeletal
from conceptors.motion._retarget import humanoid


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
    skeleton = skeletal.warm_up()
    for module in ("scipy.optimize", "scipy.ndimage"):  # Steering would import them on its way.
        importlib.import_module(module)
    if figures_only:
        return
    stepper.run(unchanging(conceptor), state, 1)
    skip(network, unchanging(conceptor), state, 1)
    humanoid.warm_up()
    typed.warm_up()
    to_euler(np.eye(3)[None], (0, 1, 2))
    frames, channels = np.zeros((2, len(skeleton.channels))), skeleton.channels
    skeleton.positions(frames)
    for format in ("bvh", "glb"):
        list(write(format, [frames], frames=2, channels=channels, frame_rate=1, skeleton=skeleton))
    _warm_up_recognition()


def _warm_up_recognition() -> None:
    table, one, index = np.zeros((2, 2), np.float32), np.ones(1), np.zeros(1, np.int64)
    sum_lines(table, table, table, np.zeros((1, 2), np.int64), one, one)
    # A turn is a part of the samples, unless it is the only one. Each is a type of its own.
    for ring in (table, np.zeros((2, 3), np.float32)[:, :2]):
        spline_at(ring, index, one)
    totals, entered = np.zeros(3, np.float32), np.zeros(3, np.int64)
    viterbi(table, np.ones(2), np.array([0, 2]), one, 0, totals, entered)
    examples = Examples.of([table])
    Neurons.drawn(examples, np.random.default_rng(0)).views(examples)
