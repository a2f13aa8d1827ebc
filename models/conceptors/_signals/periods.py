"""Whether a recording repeats, and with which period. The period may be fractional."""

from collections.abc import Iterator

import numpy as np

from conceptors._arrays import Doubles, Indices, running_sums
from conceptors._signals.loops import Loop

# The strongest spectral line may be any of this many harmonics.
_STRONGEST_HARMONIC = 24
_HARMONICS = (4, 16, 64, 256)
_FINEST = 64
# A fit is a dense regression, so it sees a sample of this many frames.
_FITTED_FRAMES = 6000
# Three principal components tell whether and when a recording repeats. They are found from about
# so many frames.
_COMPONENTS, _SAMPLED_FRAMES = 3, 500
# A recording must hold two periods, less a little for one that is only estimated, or then refined.
_LEAST_REPEATS, _LEAST_REFINED_REPEATS = 1.99, 1.9
# A whole period that leaves less than this share of the allowed error is exact.
_EXACT = 1e-3
# Lags worth trying as a whole period: at most so many, with a mismatch within this factor of the
# best one, and below this share of the variance.
_WHOLE_TRIES, _RIVAL_MISMATCH, _WORST_MISMATCH = 8, 4, 0.1
# Each fractional period costs a regression.
_FRACTIONAL_TRIES = 3
# Folded at its period, a recording is smooth but for noise, and for steps where the frames' phases
# fall in clusters; those shrink as the frames and the period grow.
_NOISE_ROUGHNESS, _CLUSTER_ROUGHNESS = 0.02, 150
# The frequency is found with few harmonics, in many Gauss-Newton steps; more only polish it.
_COARSE, _COARSE_STEPS, _FINE_STEPS = 16, 6, 2
# Radians of phase over the whole recording, below which the frequency has settled.
_SETTLED = 1e-6
# More harmonics are tried while they cut the residual to this share, until it is this far within
# the allowed error.
_USEFUL_GAIN, _AMPLE_MARGIN = 0.7, 8
# Penalties on all harmonics, against a singular fit, and on those that alias.
_RIDGE, _ALIAS_PENALTY = 1e-9, 1e-4
# So many turns are no coincidence, and nor are fewer that agree within this NRMSE.
_CONVINCING_REPEATS, _ROUNDING = 4, 1e-3
# White noise of some hundred frames stays below this correlation of neighbours, and this kurtosis.
_NOISE_CORRELATION, _NOISE_KURTOSIS = 0.15, 6


def find_loop(values: Doubles, weights: Doubles, error: float) -> Loop | None:
    """The shortest loop that, repeated at least twice, explains the whole recording.

    It must leave Σ weights · (RMS error of a channel) within `error`.
    """
    every = max(1, len(values) // _SAMPLED_FRAMES)
    if not (components := principal_components(values * weights, _COMPONENTS, every)).any():
        return None
    whole = _whole_period(values, components, weights, error)
    # Frames from many turns fill in the phases between those of one, which allows finer harmonics.
    # With as many coefficients as a whole period has frames, though, any period would fit.
    finest = min(_FINEST, whole.period / 4) if whole else _FINEST
    longest = whole.period - 0.5 if whole else len(values) / _LEAST_REPEATS
    periods = _fractional_periods(components, longest)
    fits = (_fit(values, components, period, weights, error, finest) for period in periods)
    found = next(filter(None, fits), None)
    # A whole period that is only nearly right would drift away from the signal in a long run.
    if whole and not found and _residual(whole, values, weights) > _EXACT * error:
        closer = _residual(whole, values, weights) / 2
        found = _fit(values, components, whole.period, weights, closer, _FINEST)
    return found or whole


def only_nearly_repeats(loop: Loop, values: Doubles, weights: Doubles) -> bool:
    """Whether a recording of few turns differs from its loop by more than noise.

    Any signal that keeps returning to where it has been comes close to itself at some long lag.
    """
    if len(values) >= _CONVINCING_REPEATS * loop.period:
        return False
    rest = loop.misses(values) * weights
    return bool(np.sqrt(np.mean(rest**2, axis=0)).sum() > _ROUNDING and not is_noise(rest))


def is_noise(series: Doubles) -> bool:
    """Whether a series about 0 is spread evenly in time, each frame unrelated to the next."""
    power = np.sum(series**2, axis=0)
    unrelated = abs(np.sum(series[1:] * series[:-1])) <= _NOISE_CORRELATION * power.sum()
    even = len(series) * np.sum(series**4) <= _NOISE_KURTOSIS * power @ power
    return bool(unrelated and even)


def principal_components(values: Doubles, count: int, every: int = 1) -> Doubles:
    """The first `count` components, with a total variance of 1 unless nothing moves.

    Their directions are found from one frame in `every`.
    """
    centred = values - values[0]
    centred /= np.abs(centred).max() or 1.0
    centred -= centred.mean(axis=0)
    if centred.shape[1] > count:
        sample = centred[::every]
        narrow = sample.shape[1] <= len(sample)
        vectors = np.linalg.eigh(sample.T @ sample if narrow else sample @ sample.T)[1][:, -count:]
        centred = centred @ (vectors if narrow else np.linalg.qr(sample.T @ vectors)[0])
    return centred / (np.sqrt(centred.var(axis=0).sum()) or 1.0)


def self_mismatch(series: Doubles, lags: Indices) -> Doubles:
    """The mean square distance between a series and itself so many frames later."""
    count, energy = len(series), running_sums((series**2).sum(axis=1))
    power = (np.abs(np.fft.rfft(series, 2 * count, axis=0)) ** 2).sum(axis=1)
    overlap = energy[count - lags] + energy[count] - energy[lags]
    return (overlap - 2 * np.fft.irfft(power)[lags]) / (count - lags)


def _residual(loop: Loop, values: Doubles, weights: Doubles) -> float:
    return float(np.sqrt(np.mean(loop.misses(values) ** 2, axis=0)) @ weights)


def _whole_period(
    values: Doubles, components: Doubles, weights: Doubles, error: float
) -> Loop | None:
    count = len(components)
    lags = np.arange(1, count // 2 + 2)
    mismatch = self_mismatch(components, lags)
    dips = (mismatch[1:-1] < mismatch[:-2]) & (mismatch[1:-1] <= mismatch[2:])
    best = mismatch[1:-1][dips].min(initial=1)
    close = mismatch[1:-1] < min(_RIVAL_MISMATCH * best + 1e-9, _WORST_MISMATCH)
    for period in lags[1:-1][dips & close][:_WHOLE_TRIES]:
        sums = np.zeros((period, values.shape[1]))
        np.add.at(sums, np.arange(count) % period, values)
        loop = Loop.through(sums / np.bincount(np.arange(count) % period)[:, None])
        if _residual(loop, values, weights) <= error:
            return loop
    return None


def _fractional_periods(components: Doubles, longest: float) -> Iterator[float]:
    """Multiples of the strongest line's period at which the recording folds onto itself."""
    count = len(components)
    size = 1 << (8 * count).bit_length()
    power = (np.abs(np.fft.rfft(components * np.hanning(count)[:, None], size, axis=0)) ** 2).sum(1)
    lowest = size // count
    peak = lowest + int(np.argmax(power[lowest:-1]))
    left, middle, right = np.log(power[peak - 1 : peak + 2] + 1e-300)
    bend = left - 2 * middle + right
    line = size / (peak + (np.clip((left - right) / (2 * bend), -1, 1) if bend < 0 else 0))
    tried = 0
    for period in line * np.arange(1, _STRONGEST_HARMONIC + 1):
        if period > longest or tried == _FRACTIONAL_TRIES:
            return
        phases = np.arange(count) % period
        folded = components[np.argsort(phases)]
        roughness = np.mean(np.sum(np.diff(folded, axis=0) ** 2, axis=1))
        if period > 2 and roughness < _NOISE_ROUGHNESS + _CLUSTER_ROUGHNESS / (count * period):
            tried += 1
            yield float(period)


def _fit(
    values: Doubles,
    components: Doubles,
    period: float,
    weights: Doubles,
    error: float,
    finest: float,
) -> Loop | None:
    """Least squares on the harmonics, and Gauss-Newton on the frequency."""
    rows = np.arange(len(values))
    if len(rows) > _FITTED_FRAMES:
        rows = np.sort(np.random.default_rng(0).choice(rows, _FITTED_FRAMES, replace=False))
    times, shape = rows.astype(np.float64), components[rows]
    best, least = None, np.inf
    most = int(min(len(rows) / 4, max(period / 2, finest)))
    for count in sorted({min(count, most) for count in _HARMONICS}):
        orders = np.arange(count + 1)
        for _ in range(_COARSE_STEPS if count <= _COARSE else _FINE_STEPS):
            waves, inverse = _waves(times, period, orders)
            fit = inverse @ (waves.T @ shape)
            slope = np.concatenate([fit[count + 1 :], -fit[: count + 1]])
            slope = times[:, None] * (waves @ (np.tile(orders, 2)[:, None] * slope))
            slope -= waves @ (inverse @ (waves.T @ slope))
            change = np.sum(slope * (shape - waves @ fit)) / (np.sum(slope**2) + 1e-30)
            period = float(2 * np.pi / (2 * np.pi / period + change))
            if not 2 <= period <= len(values) / _LEAST_REFINED_REPEATS:
                return None
            if abs(change) * len(values) < _SETTLED:
                break
        waves, inverse = _waves(times, period, orders)
        fit = inverse @ (waves.T @ values[rows])
        residual = float(np.sqrt(np.mean((waves @ fit - values[rows]) ** 2, axis=0)) @ weights)
        if residual > _USEFUL_GAIN * least and count > _COARSE:
            break
        if residual < least:
            best, least = Loop(period, fit[: count + 1] - 1j * fit[count + 1 :]), residual
        if residual <= error / _AMPLE_MARGIN:
            break
    return best if best and least <= error and _residual(best, values, weights) <= error else None


def _waves(times: Doubles, period: float, orders: np.ndarray) -> tuple[Doubles, Doubles]:
    """Cosines then sines (frames, 2K + 2), and the inverse of their Gram matrix.

    Where two harmonics alias, a slight penalty on the higher one decides for the smoother loop.
    """
    angles = np.outer(times, orders * (2 * np.pi / period))
    waves = np.hstack([np.cos(angles), np.sin(angles)])
    aliased = orders > period / 2 - 0.5
    penalty = _RIDGE + _ALIAS_PENALTY * (orders / max(period / 2, 1)) ** 4 * aliased
    return waves, np.linalg.inv(waves.T @ waves + len(times) * np.diag(np.tile(penalty, 2)))
