"""Find the channels that are the velocities or the accelerations of others."""

from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np

from conceptors._arrays import Doubles, Indices
from conceptors._channels.names import RATE, VELOCITY, words_of
from conceptors._memory.channel_types import ChannelType, RateSource
from conceptors._memory.codec import Codec

# How well a channel must correlate with the change of another, if its name calls it a rate, and if
# not. Without such a name it must also be that change a second, to within this share.
NAMED_FIT, _UNNAMED_FIT, _GAIN_SLACK = 0.8, 0.98, 0.15
# It must cross its mean so many times, and no one sine may have this share of its variance.
_FEWEST_CROSSINGS, _ONE_TONE = 3, 0.85
# A played rate may be as far from the true one as this share of its recorded frames are.
_USUAL_ERRORS = 0.95
# Fewer frames could fit by chance. Each channel is tried against each, so the table is cut to size.
_FEWEST_FRAMES, _MOST_FRAMES, _MOST_CHANNELS = 16, 2000, 1500


def find_rates(
    values: Doubles,
    channels: Sequence[str],
    frame_rate: float | None,
    others: Sequence[ChannelType],
) -> list[ChannelType]:
    """`others` are the table's other types."""
    if len(values) < _FEWEST_FRAMES or len(channels) > _MOST_CHANNELS:
        return []
    taken = {channel for kind in others for channel in kind.channels}
    free = np.array([channel not in taken for channel in channels])
    names = [" ".join(words_of(channel)) for channel in channels]
    is_rate = np.array([bool(RATE.search(name)) for name in names])
    is_velocity = np.array([bool(VELOCITY.search(name)) for name in names])
    if not (frame_rate or is_rate.any()):
        return []
    source, fit, gain = best_sources(values)
    per_second = np.abs(gain / (frame_rate or np.inf) - 1) < _GAIN_SLACK
    found = free & np.where(is_rate, fit > NAMED_FIT, (fit > _UNNAMED_FIT) & per_second)
    for column in np.flatnonzero(found & ~is_rate):
        found[column] = _is_intricate(values[:_MOST_FRAMES, column])
    # Beside one proven rate or a moving body, a name is enough: a gyroscope's has no such source.
    velocities = found | (free & is_velocity & (found.any() or bool(others)))
    accelerations = found & velocities[source]
    kinds = {"velocity": velocities & ~accelerations, "acceleration": accelerations}
    return [
        ChannelType.model_validate({"type": kind, "channels": [*compress(channels, these)]})
        for kind, these in kinds.items()
        if these.any()
    ]


def find_sources(
    codec: Codec, recordings: Iterable[Doubles], frame_rate: float | None
) -> list[RateSource]:
    """Each rate's source among the plain channels, by the recording that shows it best."""
    plain = np.flatnonzero(np.isin(codec.channels, codec.plain_channels))
    found, fits = dict[int, RateSource](), dict.fromkeys(codec.rate_channels.tolist(), NAMED_FIT)
    for values in (x for x in recordings if fits and len(x) >= _FEWEST_FRAMES):
        sources, *figures = best_sources(values[:, plain])
        for rate, source, fit, gain in zip(plain.tolist(), plain[sources], *figures, strict=True):
            if fit > fits.get(rate, np.inf):
                errors = np.abs(values[:, rate] - gain * np.gradient(values[:, source]))
                slack, fits[rate] = float(np.quantile(errors, _USUAL_ERRORS)), fit
                found[rate] = RateSource(rate, int(source), 1, gain / (frame_rate or 1), slack)
    # The rate of a rate is the acceleration of that one's source.
    return [
        each._replace(source=inner.source, order=2, gain=each.gain * inner.gain)
        if (inner := found.get(each.source))
        else each
        for each in found.values()
    ]


def _is_intricate(series: Doubles) -> bool:
    """A ramp or a sine is the rate of many another by chance, as a knee's may be of a hip's."""
    swing = series - series.mean()
    strongest = np.abs(np.fft.rfft(swing, 4 * len(swing))).max()
    share = 2 * strongest**2 / (len(swing) * (swing @ swing))
    return bool(share < _ONE_TONE and np.count_nonzero(np.diff(swing > 0)) >= _FEWEST_CROSSINGS)


def best_sources(values: Doubles) -> tuple[Indices, Doubles, Doubles]:
    """For each channel: the one whose change it is most like, their correlation and their ratio."""
    values = values[:_MOST_FRAMES]
    # Both are smoothed alike, so that neither noise nor a difference taken backwards hides a rate.
    rates = (values[:-2] + 2 * values[1:-1] + values[2:]) / 4
    changes = (values[2:] - values[:-2]) / 2
    sizes = [np.maximum(series.std(axis=0), 1e-150) for series in (rates, changes)]
    fits = ((rates - rates.mean(0)) / sizes[0]).T @ ((changes - changes.mean(0)) / sizes[1])
    np.fill_diagonal(fits, 0)
    source = fits.argmax(axis=1)
    return source, fits.max(axis=1) / len(rates), sizes[0] / sizes[1][source]
