"""What the compiled kernel is given, and runs of it that read nothing out."""

from collections.abc import Sequence

import numpy as np

from conceptors._arrays import Floats, Indices, Singles
from conceptors._core import kernel
from conceptors._core.conceptor import Conceptor, repack
from conceptors._core.kernel import Morph, Ramp
from conceptors._core.network import Network, singles

NOTHING = np.empty((0, 0), np.float32)
_NO_NUDGE, _NO_RANK = np.empty(0, np.float32), np.empty((2, 0), np.float32)
_ZERO, _ONE = Ramp(0.0, 0.0), Ramp(1.0, 1.0)


def steady(conceptor: Conceptor) -> Morph:
    """One conceptor that stays in the loop."""
    weights, spectrum = np.stack([conceptor.weights] * 2), np.stack([conceptor.spectrum] * 2)
    return _plain_morph(conceptor.block_numbers, weights, conceptor.basis, spectrum)


def mixture(
    network: Network, parts: Sequence[tuple[Conceptor, Ramp]], blocks: tuple[int, ...]
) -> Morph:
    """C = Σ μⱼ Cⱼ over `blocks`, while each μⱼ moves along its ramp.

    This is the morph equation of De Jong (2021), sections 3.3.2 and 3.4.2.
    """
    numbers = np.array(blocks, np.int64)
    weights = np.zeros((2, int(np.diff(network.edges)[numbers].sum())), np.float32)
    for conceptor, mu in parts:
        own = repack(network, conceptor.weights, conceptor.blocks, blocks)
        weights += np.array(mu, np.float32)[:, None] * own
    matrices = [(conceptor, mu) for conceptor, mu in parts if len(conceptor.spectrum)]
    if not matrices:
        return _plain_morph(numbers, weights, np.empty((0, weights.shape[1]), np.float32), _NO_RANK)
    bases = [repack(network, matrix.basis, matrix.blocks, blocks) for matrix, _ in matrices]
    spectra = [np.array(mu, np.float32)[:, None] * matrix.spectrum for matrix, mu in matrices]
    basis = bases[0] if len(bases) == 1 else np.vstack(bases)
    return _plain_morph(numbers, weights, basis, np.concatenate(spectra, axis=1))


def _plain_morph(blocks: Indices, weights: Singles, basis: Singles, spectrum: Singles) -> Morph:
    return Morph(
        blocks=blocks,
        weights=weights,
        basis=basis,
        spectrum=spectrum,
        nudge=_NO_NUDGE,
        radians=_ZERO,
        speed=_ONE,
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
    """The states (steps, n) under a driver (steps, K); `state` is advanced in place.

    Driver channels after the first K are fed back by the network itself.
    """
    states = np.empty((len(driver), len(state)), np.float32)
    morph = steady(conceptor)
    kernel.advance(network, morph, 0, 0, state, len(driver), singles(driver), states, activations)
    return states


def skip(network: Network, morph: Morph, state: Singles, steps: int) -> None:
    """Run freely without reading out."""
    kernel.advance(network, morph, 0, 0, state, steps, NOTHING, NOTHING, NOTHING)
