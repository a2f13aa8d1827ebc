"""Fitting a ring to one pattern, with weights of no more digits than can be told apart."""

import math

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles, shortened
from conceptors._core.network import singles
from conceptors._core.ring import Ring
from conceptors._drivers.interface import TrainingPattern

# Biases to try, as shares of the gain. Each leaves a neuron all but deaf to a few harmonics.
_OFFSETS = np.linspace(0.05, 0.35, 24)
# Beyond this multiple of the gain, a neuron's harmonics are below float32 rounding.
_HARMONICS_PER_GAIN = 12
# Rounding may always add this share of the fit's own error. They add in squares, which makes 2%.
_SHARE = 0.2
# Its acceleration stays below this share of the pattern's own, so that calm motion stays calm.
_JITTER = 0.25
# A cycle is cheap and is played longest, so it is rounded this much more finely.
_FINER_CYCLE = 3
# An error in the mean of a rate adds up without end, so means are rounded this much more finely.
_FINER_MEAN = 64
# Binary digits of a step and of a scale, and the most of a count.
_STEP_BITS, _COUNT_BITS = 3, 29


def fitted_ring(pattern: TrainingPattern, neurons: int, gain: float, ridge: float) -> Ring:
    """Ridge regression, which on a ring is one division for each harmonic."""
    assert pattern.loop
    size = neurons - 1  # without the level
    wanted = pattern.loop.harmonics[1 : (size + 1) // 2] / 2  # of e^{ikφ} alone
    power = np.abs(wanted) ** 2

    def fit(bias: float) -> tuple[Doubles, Doubles]:
        """Each coefficient's effect on its own harmonic, and the power of all its effects."""
        own, everywhere = (part[1 : len(wanted) + 1] for part in _responses(size, gain, bias))
        return own, everywhere + ridge / size + np.finfo(float).tiny

    def lost(own: Doubles, total: Doubles) -> Doubles:
        """The mean square error of each output, in the harmonics that the ring has."""
        return 2 * (1 - own**2 / total).clip(0) @ power

    # With its two edges a whole number of neurons apart, a neuron is deaf to no harmonic.
    biases = gain * np.append(_OFFSETS, math.sin(math.pi / size * (1 - size % 2 / 2)))
    bias = float(np.float32(min(biases, key=lambda b: lost(*fit(b)) @ pattern.metric.weights**2)))
    own, total = fit(bias)
    left_out = (np.abs(pattern.loop.harmonics[len(wanted) + 1 :]) ** 2).sum(axis=0) / 2
    allowed = np.maximum(
        _SHARE * np.sqrt(lost(own, total) + left_out), _rounding(pattern, len(wanted))
    )
    # The errors of a rate add up like a random walk.
    allowed[np.isin(pattern.scaling.columns, pattern.codec.rates)] /= math.sqrt(pattern.loop.period)

    steps = shortened(total.clip(1e-30) ** -0.5, _STEP_BITS)
    spectrum = wanted * (own / total / steps)[:, None]
    # Rounding to whole multiples of s leaves a power of s² / 3 in each harmonic.
    scales = allowed * math.sqrt(3 / len(wanted))
    scales = np.maximum(scales, np.abs(spectrum).max(axis=0) / 2**_COUNT_BITS + 1e-30)
    scales = shortened(scales, _STEP_BITS)
    counts = np.rint(np.stack([spectrum.real, spectrum.imag], axis=1) / scales).astype(np.int32)
    unit = shortened(allowed.clip(1e-30), 1) / _FINER_MEAN
    means = np.rint(pattern.loop.harmonics[0].real / unit) * unit
    return Ring(neurons, gain, bias, counts, *map(singles, (steps, scales, means)))


def _responses(neurons: int, gain: float, bias: float) -> tuple[Doubles, Doubles]:
    """A neuron's harmonics k < n, and their power summed over all that equal k modulo n."""
    from scipy.fft import fft, next_fast_len

    count = neurons * next_fast_len(math.ceil(2 * _HARMONICS_PER_GAIN * gain / neurons) + 1)
    response = np.tanh(gain * np.cos(2 * np.pi / count * np.arange(count)) + bias)
    harmonics: NDArray[np.float64] = fft(response).real.reshape(-1, neurons) / count
    return harmonics[0], (harmonics**2).sum(axis=0)


def _rounding(pattern: TrainingPattern, harmonics: int) -> Doubles:
    """The RMS error of each output that nobody sees, if it is spread over so many harmonics."""
    assert pattern.loop
    rounding, judged = pattern.rounding, pattern.metric.judged
    if not (rounding[judged].any() and rounding.all()):
        return np.zeros(len(rounding))
    orders = np.arange(len(pattern.loop.harmonics))[:, None]
    accelerations = np.abs(pattern.loop.harmonics * orders**2 / rounding)[:, judged]
    own = math.sqrt((accelerations**2).sum(axis=0).mean() / 2)
    added = harmonics**2 / math.sqrt(5)  # the RMS of k² over those harmonics
    most = 1 / _FINER_CYCLE if pattern.nature == "cycle" else 1
    return rounding * min(_JITTER * own / added, most)
