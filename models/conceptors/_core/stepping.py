"""Driven and free runs under one fixed conceptor, through the compiled kernel."""

import numpy as np

from conceptors._arrays import Doubles, Floats, Singles
from conceptors._core import kernel
from conceptors._core.conceptor import Conceptor
from conceptors._core.network import Network, singles

NOTHING = np.empty((0, 0), np.float32)


def steady_gate(conceptor: Conceptor) -> kernel.Gate:
    return kernel.Gate(
        blocks=np.array(conceptor.blocks, np.int64),
        weights=np.stack([conceptor.weights] * 2),
        basis=conceptor.basis,
        spectrum=np.stack([conceptor.spectrum] * 2),
        nudge=np.empty(0, np.float32),
        motion=np.array([[0.0, 1.0, 1.0]] * 2),
        trim=0.0,
        normalise=False,
    )


def drive(
    network: Network,
    conceptor: Conceptor,
    state: Singles,
    driver: Floats,
    activations: Singles = NOTHING,
) -> Singles:
    """The states (steps, n) under a driver (steps, M); `state` is advanced in place."""
    states = np.empty((len(driver), len(state)), np.float32)
    gate = steady_gate(conceptor)
    kernel.advance(network, gate, 0, 0, state, len(driver), singles(driver), states, activations)
    return states


def skip(network: Network, gate: kernel.Gate, state: Singles, steps: int) -> None:
    """Run freely without reading out."""
    kernel.advance(network, gate, 0, 0, state, steps, NOTHING, NOTHING, NOTHING)


def run_freely(network: Network, gate: kernel.Gate, state: Singles, steps: int) -> Doubles:
    """The outputs (steps, outputs) of a free run; `state` is advanced in place."""
    out = np.zeros((steps, len(network.readout)))
    kernel.play(network, gate, 0, 0, state, network.read_blocks(), out)
    return out
