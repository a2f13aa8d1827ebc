"""Whether a recording repeats, and with which period. The period may be fractional."""

from collections.abc import Iterator

import numpy as np

from conceptors._arrays import Doubles
from conceptors._signals.loops import Loop

# The strongest spectral line may be any of this many harmonics.
_STRONGEST_HARMONIC = 24
_HARMONICS = (4, 16, 64, 256)
_FINEST = 64
# A fit is a dense regression, so it sees a sample of this many frames.
_FITTED_FRAMES = 6000


def find_loop(values: Doubles, weights: Doubles, error: float) -> Loop | None:
    """The shortest loop that, repeated at least twice, explains the whole recording.

    It must leave Σ weights · (RMS error of a channel) within `error`.
    """
    outline = _outline(values * weights)
    if outline is None:
        return None
    whole = _whole_period(values, outline, weights, error)
    # Frames from many turns fill in the phases between those of one, which allows finer harmonics.
    # With as many coefficients as a whole period has frames, though, any period would fit.
    finest = min(_FINEST, whole.period / 4) if whole else _FINEST
    found = None
    for period in _fractional_periods(outline, whole.period - 0.5 if whole else len(values) / 1.99):
        found = _fit(values, outline, period, weights, error, finest)
        if found:
            break
    # A whole period that is only nearly right would drift away from the signal in a long run.
    if whole and not found and _residual(whole, values, weights) > 1e-3 * error:
        closer = _residual(whole, values, weights) / 2
        found = _fit(values, outline, whole.period, weights, closer, _FINEST)
    return found or whole


def _outline(values: Doubles) -> Doubles | None:
    """The three principal components, with a total variance of 1."""
    centred = values - values.mean(axis=0)
    if centred.shape[1] > 3:
        sample = centred[:: max(1, len(centred) // 500)]
        narrow = sample.shape[1] <= len(sample)
        vectors = np.linalg.eigh(sample.T @ sample if narrow else sample @ sample.T)[1][:, -3:]
        centred = centred @ (vectors if narrow else np.linalg.qr(sample.T @ vectors)[0])
    size = np.sqrt(centred.var(axis=0).sum())
    return centred / size if size > 0 else None


def _residual(loop: Loop, values: Doubles, weights: Doubles) -> float:
    difference = loop.at(np.arange(len(values), dtype=np.float64)) - values
    return float(np.sqrt(np.mean(difference**2, axis=0)) @ weights)


def _whole_period(values: Doubles, outline: Doubles, weights: Doubles, error: float) -> Loop | None:
    count = len(outline)
    power = (np.abs(np.fft.rfft(outline, 2 * count, axis=0)) ** 2).sum(axis=1)
    energy = np.concatenate([[0], np.cumsum((outline**2).sum(axis=1))])
    lags = np.arange(1, count // 2 + 2)
    overlap = energy[count - lags] + energy[count] - energy[lags]
    mismatch = (overlap - 2 * np.fft.irfft(power)[lags]) / (count - lags)
    dips = (mismatch[1:-1] < mismatch[:-2]) & (mismatch[1:-1] <= mismatch[2:])
    close = mismatch[1:-1] < min(4 * mismatch[1:-1][dips].min(initial=1) + 1e-9, 0.1)
    for period in lags[1:-1][dips & close][:8]:
        sums = np.zeros((period, values.shape[1]))
        np.add.at(sums, np.arange(count) % period, values)
        loop = Loop.through(sums / np.bincount(np.arange(count) % period)[:, None])
        if _residual(loop, values, weights) <= error:
            return loop
    return None


def _fractional_periods(outline: Doubles, longest: float) -> Iterator[float]:
    """Multiples of the strongest line's period at which the recording folds onto itself."""
    count = len(outline)
    size = 1 << (8 * count).bit_length()
    power = (np.abs(np.fft.rfft(outline * np.hanning(count)[:, None], size, axis=0)) ** 2).sum(1)
    lowest = size // count
    peak = lowest + int(np.argmax(power[lowest:-1]))
    left, middle, right = np.log(power[peak - 1 : peak + 2] + 1e-300)
    bend = left - 2 * middle + right
    line = size / (peak + (np.clip((left - right) / (2 * bend), -1, 1) if bend < 0 else 0))
    tried = 0
    for period in line * np.arange(1, _STRONGEST_HARMONIC + 1):
        if period > longest or tried == 3:
            return
        phases = np.arange(count) % period
        folded = outline[np.argsort(phases)]
        # Even a true period leaves steps where the frames' phases fall in clusters.
        roughness = np.mean(np.sum(np.diff(folded, axis=0) ** 2, axis=1))
        if period > 2 and roughness < 0.02 + 150 / (count * period):
            tried += 1
            yield float(period)


def _fit(
    values: Doubles,
    outline: Doubles,
    period: float,
    weights: Doubles,
    error: float,
    finest: float,
) -> Loop | None:
    """Least squares on the harmonics, and Gauss-Newton on the frequency."""
    rows = np.arange(len(values))
    if len(rows) > _FITTED_FRAMES:
        rows = np.sort(np.random.default_rng(0).choice(rows, _FITTED_FRAMES, replace=False))
    times, shape = rows.astype(np.float64), outline[rows]
    best, least = None, np.inf
    most = int(min(len(rows) / 4, max(period / 2, finest)))
    for count in sorted({min(count, most) for count in _HARMONICS}):
        orders = np.arange(count + 1)
        for _ in range(6 if count <= 16 else 2):
            waves, inverse = _waves(times, period, orders)
            fit = inverse @ (waves.T @ shape)
            slope = np.concatenate([fit[count + 1 :], -fit[: count + 1]])
            slope = times[:, None] * (waves @ (np.tile(orders, 2)[:, None] * slope))
            slope -= waves @ (inverse @ (waves.T @ slope))
            change = np.sum(slope * (shape - waves @ fit)) / (np.sum(slope**2) + 1e-30)
            period = float(2 * np.pi / (2 * np.pi / period + change))
            if not 2 <= period <= len(values) / 1.9:
                return None
            if abs(change) * len(values) < 1e-6:
                break
        waves, inverse = _waves(times, period, orders)
        fit = inverse @ (waves.T @ values[rows])
        residual = float(np.sqrt(np.mean((waves @ fit - values[rows]) ** 2, axis=0)) @ weights)
        if residual > 0.7 * least and count > 16:
            break
        if residual < least:
            best, least = Loop(period, fit[: count + 1] - 1j * fit[count + 1 :]), residual
        if residual <= error / 8:
            break
    return best if best and least <= error and _residual(best, values, weights) <= error else None


def _waves(times: Doubles, period: float, orders: np.ndarray) -> tuple[Doubles, Doubles]:
    """Cosines then sines (frames, 2K + 2), and the inverse of their Gram matrix.

    Where two harmonics alias, a slight penalty on the higher one decides for the smoother loop.
    """
    angles = np.outer(times, orders * (2 * np.pi / period))
    waves = np.hstack([np.cos(angles), np.sin(angles)])
    penalty = 1e-9 + 1e-4 * (orders / max(period / 2, 1)) ** 4 * (orders > period / 2 - 0.5)
    return waves, np.linalg.inv(waves.T @ waves + len(times) * np.diag(np.tile(penalty, 2)))
