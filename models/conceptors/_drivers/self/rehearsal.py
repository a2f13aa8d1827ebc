"""Holding many clips in the same neurons, which leaves a fit few of them to spare.

Such a fit fails in two ways. A run that is a little beside a clip's path is thrown further off, and
the small errors in each step's length add up until the run is early or late. So the fit is first
*steadied* against deviations across the path. It is then *rehearsed*: the network runs on its own
feedback, but on a leash, and is refitted on the states that it visits and the time that it loses.
"""

import numpy as np

from conceptors._arrays import Doubles, Singles
from conceptors._core import kernel
from conceptors._core.network import Network
from conceptors._core.stepping import NOTHING, Stepper, unchanging
from conceptors._drivers.self.method import Batch, Learned, Loading, driven_states

# A run on the leash is at most this far from the path, in the pattern's standard deviations.
_LEASH = 0.05
# The weight of a rehearsal's states, where those of the recording have 1. With much more, the
# fit throws off runs that deviate in other directions than these did.
_WEIGHT = 0.07
# The share of the lost time that a rehearsal makes up for. All of it would overshoot.
_CORRECTION = 0.7
# Rehearsals end when every clip is recalled within this NRMSE.
_GOOD_ENOUGH = 0.01
_TINY = 1e-12


def steady_across(loading: Loading, pattern: Learned, noise: float) -> None:
    """Add what endless passes with slight noise across the path would add to the fit.

    A deviation d of the driver moves the state by J d, where J = a C diag(1 − r²) W_in. For noise
    of covariance Σ the fit's sums ZᵀZ so grow by Σₙ J Σ Jᵀ, and the sums with targets do not.
    """
    network, conceptor, frames = loading.network, pattern.in_loop, pattern.plan.frames
    activations = driven_states(network, pattern)[1]
    slopes, size = 1 - activations**2, np.float32(network.leak * noise * _size(frames))
    inputs = size * network.input[: frames.shape[1]]
    along = slopes * (_directions(frames).astype(np.float32) @ inputs)
    sums = (slopes.T @ slopes) * (inputs.T @ inputs) - along.T @ along
    if len(conceptor.basis):
        opened = conceptor.basis.T * conceptor.spectrum
        sums = opened @ (conceptor.basis @ sums @ conceptor.basis.T) @ opened.T
    else:
        sums *= np.outer(conceptor.weights, conceptor.weights)
    loading.penalise(sums)


def rehearse(loading: Loading, patterns: list[Learned], rounds: int) -> Network:
    """The network that recalled best, after any of the rounds."""
    best, least = loading.network, np.inf
    # For each frame: the weighted sum of the states that were fitted to it, and their target.
    fitted = [driven_states(loading.network, pattern)[0] for pattern in patterns]
    targets = [pattern.plan.frames.copy() for pattern in patterns]
    for done in range(rounds + 1):
        network = loading.solve()
        errors = np.array([_recall_error(network, pattern) for pattern in patterns])
        if (shortfall := np.log(errors.clip(_GOOD_ENOUGH)).sum()) < least or not done:
            best, least = network, shortfall
        if done == rounds or errors.max() <= _GOOD_ENOUGH:
            break
        for pattern, earlier, target in zip(patterns, fitted, targets, strict=True):
            states, gained = _on_a_leash(network, pattern)
            loading.retarget(earlier, -_CORRECTION * gained)
            target -= _CORRECTION * gained
            stage = pattern.plan.stage2
            before = pattern.plan.signal[stage.start - 1 : stage.stop - 1]
            loading.add(Batch(states, np.hstack([before, target])), _WEIGHT)
            earlier += _WEIGHT * states
    return best


def _on_a_leash(network: Network, pattern: Learned) -> tuple[Singles, Doubles]:
    """The state before each frame, and by how much the next step went too far along the path.

    That much is taken out of the feedback, so the run keeps time.
    """
    frames, state, morph = pattern.plan.frames, pattern.start.copy(), unchanging(pattern.in_loop)
    feedback, leash = network.feedback[: frames.shape[1]], _LEASH * _size(frames)
    states, gained = np.empty((len(frames), len(state)), np.float32), _directions(frames)
    for frame, before, along in zip(frames, states, gained, strict=True):
        before[:] = state
        miss = feedback @ state - frame
        along *= miss @ along
        miss -= along
        fed = frame + miss / max(1, np.sqrt(miss @ miss / len(miss)) / leash)
        kernel.advance(network, morph, 0, 0, state, 1, fed[None].astype("f4"), NOTHING, NOTHING)
    return states, gained


def _recall_error(network: Network, pattern: Learned) -> float:
    frames = pattern.plan.frames
    run = Stepper(network).run(unchanging(pattern.conceptor), pattern.start.copy(), len(frames))
    return float(np.sqrt(np.mean((run - frames) ** 2)) / _size(frames))


def _size(frames: Doubles) -> float:
    return float(np.sqrt(frames.var(axis=0).mean())) + _TINY


def _directions(frames: Doubles) -> Doubles:
    """Unit vectors along the path."""
    steps = np.gradient(frames, axis=0)
    return steps / (np.linalg.norm(steps, axis=1, keepdims=True) + _TINY)
